defaults:
  - data: default
  - fitting
  - reporting@report: default
  - _self_

noise: fgn              # fgn, ar1 or independent
out: results
