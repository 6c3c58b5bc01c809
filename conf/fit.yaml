defaults:
  - data: default
  - fitting
  - reporting@report: default
  - _self_

noise: fgn
out: results
