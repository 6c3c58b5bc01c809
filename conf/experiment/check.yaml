# @package _global_
# How often the predictive check faults a fractional fit, in docs/report.md: when it is right, and under AR(1) noise.
defaults:
  - override /function: peak

hurst: 0.85
replicates: 10
length: 180
data_sets: 50
predictive_check: true
out: results/check
sampler:
  warmup: 300

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      truth: "{noise:fgn},{noise:ar1,parameters:{rho:0.6}}"
