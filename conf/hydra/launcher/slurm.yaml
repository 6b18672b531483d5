# Needs the `cluster` extra and an MLflow server. A job is one method and noise case on all scenes.
defaults:
  - submitit_slurm

partition: null
cpus_per_task: 4
mem_gb: 8
timeout_min: 240
max_num_timeout: 3  # a job that runs out of time is queued again, and skips its finished scenes
array_parallelism: 64
