# hydra/launcher=slurm: one Slurm array task a scenario, or a range of its replicates (replicates_per_job).
# Needs the `slurm` extra. Each job runs one worker for each of its CPUs.
defaults:
  - submitit_slurm

name: benchkit
cpus_per_task: 4
mem_per_cpu: 1G
timeout_min: 120
