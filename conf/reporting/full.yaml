# @package report
defaults:
  - default

panels: null
calibration: true
compare_noise: true
