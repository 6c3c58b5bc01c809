# @package _global_
# The paper's table of the coverage of H: 15 cells. It does not state tau, so this takes that of its other table.
tau: 0.1
replicates: 5
data_sets: 100

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      function: f1,f2,f3,f4,f5
      hurst: 0.5,0.75,0.9
