defaults:
  - data: default
  - predictors
  - fitting
  - reporting@report: default
  - _self_

noise: fgn
memory: true            # also fit layered noise, for the verdict on long memory
out: results
