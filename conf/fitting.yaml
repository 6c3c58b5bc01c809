# What every task that samples shares. docs/reference.md explains each option.
# Each of them lists `sampler: null` after its own values, so that the file in `sampler=NAME` changes those too.
defaults:
  - command
  - priors: default
  - sampler/default
  - _self_

method: exact
trend: rate
season: false
terms: null
smooth: null
basis_size: 32
reference: null
missing_covariates: refuse
seed: 0
device: auto
dtype: float32
cores: null
progress: true
checkpoint_seconds: 60
fresh: false            # true: move results of other data or settings to out/earlier, where they would be refused
