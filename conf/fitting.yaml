# What every task that samples shares.
defaults:
  - command
  - priors: default
  - sampler: default
  - _self_

trend: rate             # rate or paper
basis_size: 32          # cosines in the rate trend
seed: 0
device: auto            # auto, cpu, cuda or cuda:N
dtype: float32          # float32 or float64
progress: true
checkpoint_seconds: 60
