# @package _global_
# The paper's table of ReMSE: 45 cells.
tau: 0.1
data_sets: 30

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      function: f1,f2,f3,f4,f5
      hurst: 0.5,0.75,0.9
      replicates: 10,25,50
