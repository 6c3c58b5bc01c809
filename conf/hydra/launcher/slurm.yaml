# One Slurm job on one core for each job of the sweep. It saves and requeues when preempted or out of time.
defaults:
  - submitit_slurm

cpus_per_task: 1
mem_gb: 4
timeout_min: 60
signal_delay_s: 120     # USR2 comes this long before the time limit
max_num_timeout: 20     # submitit's default of 0 fails the job instead
additional_parameters:
  requeue: true         # whatever the cluster's default
setup:
  - export OMP_NUM_THREADS=${hydra.launcher.cpus_per_task} MKL_NUM_THREADS=${hydra.launcher.cpus_per_task}
