defaults:
  - data: default
  - predictors
  - fitting
  - _self_
  - sampler: null

mmpp: false             # Also fit a two-state Markov-modulated Poisson process.
dic_draws: 256          # Posterior draws at which the likelihood is estimated.
out: results
