# @package _global_
# The supplement's table of the error in the probabilities: 90 cells.
data_sets: 30

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      tau: 0.05,0.15
      function: f1,f2,f3,f4,f5
      hurst: 0.5,0.75,0.9
      replicates: 10,25,50
