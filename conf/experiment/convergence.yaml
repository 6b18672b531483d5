# @package _global_
# RCTV's quality after each iteration, for each schedule.
defaults:
  - override /dataset: dcmall
  - override /protocol: fitted

sweep: true
curves: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise: b,c
      method.schedule: paper,authors,fast
