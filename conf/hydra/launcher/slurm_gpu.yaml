# As slurm, with one GPU for each job.
defaults:
  - slurm

gres: gpu:1
cpus_per_task: 2
mem_gb: 16
timeout_min: 240
