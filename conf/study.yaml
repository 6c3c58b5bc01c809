defaults:
  - fitting
  - function: f1        # f1 to f5, case1 or case2; or your own with function._target_=module.name
  - _self_
  - experiment: null    # small, remse, supplement, coverage or mixed: each is a whole sweep

# The truth
hurst: 0.75
tau: 0.1                # the scale of the noise
replicates: 25
length: 90
series: 20              # in a mixture; other functions have one
data_sets: 30

# The fits
noise: fgn              # the truth is always fractional noise
sampler:
  chains: 2
  warmup: 100
  draws: 500
profiles: null          # K fitted to a mixture; null: the true number
weight_scale: 1.0
dic_draws: null         # posterior draws behind each fit's DIC; null: no DIC
batch_gb: 1.0           # a cell is split into batches that need about this much memory
threads: 1              # for each cell, under any launcher

out: results/study
tag: null               # keeps apart cells that differ only in sampler, data_sets or the like
save_fits: false        # keep each data set's fit, and not only its scores
progress: false

hydra:
  callbacks:
    plan:
      _target_: frap_torch.cli.study.Plan
