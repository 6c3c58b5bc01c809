# One process for each core of this machine. joblib shares the cores out among the workers' threads.
defaults:
  - joblib

n_jobs: -1              # on GPUs, their number
batch_size: 1           # jobs are long, so each goes to the next free worker
