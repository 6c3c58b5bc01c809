defaults:
  - data: default
  - predictors
  - fitting
  - reporting@report: default
  - _self_
  - sampler: null

noise: fgn
memory: true            # Scan for long memory first, and also fit layered noise.
memory_season: auto     # Whether the layered fit has a season: true, false, or auto for enough dated days.
scan: null              # The folder or file of a scan that holds these series. Its verdicts are used, and no other is run.
out: results
