# hydra/launcher=ray_cluster: jobs on a Ray cluster that is already running (RAY_ADDRESS, or the one on this machine).
# Needs the `ray` extra. Each job takes one CPU and runs one worker.
defaults:
  - ray

ray:
  init:
    address: auto
    # The launcher would fill in a size, which Ray refuses when it joins a cluster.
    object_store_memory: null
  remote:
    num_cpus: 1
