# @package _global_
# Classification and detection after each method. For cubes with a target map, add
# dataset=folder dataset.path=DIR.
defaults:
  - override /dataset: indian_pines
  - override /metric: [classification, detection]

dataset:
  reference: false # the cube's own noise; true adds the noise case

methods: [mnf, hyres, rctv, rctv_auto, rctv_nonlocal] # or all

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: ${quickest_first:${methods},mean_filter}
