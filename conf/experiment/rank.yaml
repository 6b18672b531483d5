# @package _global_
# RCTV's quality and time against the rank R.
defaults:
  - override /dataset: dcmall
  - override /protocol: fitted

sweep: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise: b,c
      method.rank: 2,3,4,5,6,7,8,9,10,12,14,16,20
