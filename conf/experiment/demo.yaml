# @package _global_
# Offline: simulated mixed noise on a reference made from Indian Pines, then the scene's own noise.
methods: [rctv, lrmf, tv_rpca]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: indian_pines_clean,indian_pines
      method: ${quickest_first:${methods}}
