# @package _global_
# The supplement's two mixed-membership cases, each fitted with 2, 3 and 4 profiles: 6 cells.
hurst: 0.75
tau: 0.1
replicates: 20
series: 20
data_sets: 10
dic_draws: 64
sampler:
  chains: 4
  warmup: 200
  draws: 500

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      function: case1,case2
      profiles: 2,3,4
