defaults:
  - data: default
  - predictors
  - fitting
  - reporting/default@report
  - _self_
  - sampler: null
  - reporting@report: null

method: fast
season: auto
terms: auto
smooth: auto
sampler:
  draws: 125
report:
  predictive_draws: 200
  mmpp_states: null
  exploration: false
scan: null              # The folder or file of a scan that holds these series. Its verdicts are used, and no other is run.
out: results
