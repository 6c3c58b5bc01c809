defaults:
  - data: default
  - predictors
  - fitting
  - _self_

mmpp: false             # also fit a two-state Markov-modulated Poisson process
dic_draws: 256          # posterior draws at which the likelihood is estimated
out: results
