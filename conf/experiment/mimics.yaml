# @package _global_
# The scan on short memory that mimics a power law, in docs/verdict.md: 6 worlds on 7 short windows and 2 whole days.
estimators: [scan]
data_sets: 20
out: results/mimics

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      truth.world: >-
        mimic-20-plain, mimic-20-missed, mimic-50-plain, mimic-50-missed, mimic-150-plain, mimic-150-missed
      shape: "[100,90],[1500,90],[150,180],[1500,180],[100,288],[1000,288],[1,4000],[30,1440],[100,1440]"
