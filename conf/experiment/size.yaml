# @package _global_
# Time against the size of the cube.
defaults:
  - override /dataset: synthetic
  - override /protocol: fitted

sweep: true
methods: [rctv, rctv_auto, rctv_nonlocal, lrmf, tv_rpca]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: ${quickest_first:${methods}}
      dataset.loader.shape: "[64,64,31],[128,128,31],[256,256,31],[512,512,31],[1024,1024,31]"
