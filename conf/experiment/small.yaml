# @package _global_
# Four cells of the paper's table of ReMSE with few data sets, to try a machine or a launcher.
tau: 0.1
replicates: 10
data_sets: 8

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      function: f1,f3
      hurst: 0.5,0.75
