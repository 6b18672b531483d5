# @package _global_
# RCTV's quality over τ and β, under Gaussian noise with impulses.
defaults:
  - override /dataset: dcmall
  - override /protocol: fitted

sweep: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise: c
      method.tau: 0.05,0.1,0.2,0.4,0.8,1.2,2.0
      method.beta: 1,3,10,30,50,100
