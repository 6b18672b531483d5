# @package _global_
# The paper's two scenes with real noise, and Indian Pines, which needs no download.
defaults:
  - override /dataset: indian_pines
  - override /noise: none

methods: all  # or a list, such as [rctv,lrmf] or [all,-kbr]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: ${quickest_first:${methods}}
      dataset: indian_pines,urban,terrain
