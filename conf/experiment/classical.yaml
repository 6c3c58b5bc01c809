# @package _global_
# The classical estimates of H, in docs/exploration.md: 12 cells.
estimators: [rescaled_range, dfa, gph, local_whittle, quasi_likelihood]
replicates: 10
length: 180
data_sets: 100
out: results/classical

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      function: half,rare,peak
      hurst: 0.5,0.85
      truth.unrecorded: 0,0.1
