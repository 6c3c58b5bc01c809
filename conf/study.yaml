defaults:
  - fitting
  - function: f1        # The true trend; function._target_=module.name gives your own.
  - _self_
  - sampler: null
  - experiment: null    # A whole sweep.

# The truth
hurst: 0.75             # The true H.
tau: 0.1                # The scale of the noise.
replicates: 25          # Replicates of each series.
length: 90              # Intervals in a replicate.
series: 20              # Series in a mixture. Other functions have one.
data_sets: 30           # Data sets in each cell.

# The fits
noise: fgn              # The noise that is fitted: fgn, ar1, independent or layered. The truth is always fractional.
sampler:
  chains: 2
  warmup: 100
  draws: 500
profiles: null          # The number of profiles (K) fitted to a mixture. By default the true one.
weight_scale: 1.0
dic_draws: null         # Posterior draws behind each fit's DIC. By default there is no DIC.
batch_gb: 1.0           # A cell is split into batches that need about this much memory.
threads: 1              # The cores for each cell, under any launcher.

out: results/study
tag: null               # A label that keeps apart cells that differ only in the sampler, data_sets or the like.
save_fits: false        # Keep each data set's fit, and not only its scores.
progress: false
