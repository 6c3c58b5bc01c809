defaults:
  - fitting
  - function: f1        # The true trend; function._target_=module.name gives your own.
  - _self_
  - sampler: null
  - experiment: null    # A whole sweep.

# The truth
hurst: 0.75             # The true H. Noise without an H, and a world, have their own.
tau: 0.1                # The scale of the noise.
replicates: 25          # Replicates of each series.
length: 90              # Intervals in a replicate.
series: 20              # Series in a mixture. Other functions have one.
shape: null             # [replicates,length], in place of those two, to sweep them in pairs.
data_sets: 30           # Data sets in each cell. Raising it adds to the cell.
truth:
  noise: null           # The true noise: any that a fit takes. By default fgn, or the one that has the parameters.
  parameters: null      # Its values besides hurst, as in truth.parameters.short_share=0.5, or your function's.
  unrecorded: 0.0       # The share of intervals that are unrecorded, at random.
  world: null           # In place of the function and the noise: a made-up world, such as two-scales or dawn.
  _target_: null        # Likewise: your own module.function of a NumPy generator and a shape.

estimators: [fit]       # Any of fit, scan, rescaled_range, dfa, gph, local_whittle, quasi_likelihood and module.function.

# The fits
noise: fgn              # The noise that is fitted, as in `frap fit`.
season: false           # true: take the replicates as days in a row, and fit a season.
sampler:
  chains: 2
  warmup: 100
  draws: 500
profiles: null          # The number of profiles (K) fitted to a mixture. By default the true one.
weight_scale: 1.0
dic_draws: null         # Posterior draws behind each fit's DIC. By default there is no DIC.
predictive_check: false # Give each fit the verdict of its predictive check.
batch_gb: 1.0           # A cell is split into batches that need about this much memory.
threads: 1              # The cores for each cell, under any launcher.

out: results/study
tag: null               # A label that keeps apart cells that differ only in the sampler or the like.
fresh: false            # true: move a cell's work to earlier/ in its folder, where it would be refused.
save_fits: false        # Keep each data set's fit, and not only its scores.
progress: false
