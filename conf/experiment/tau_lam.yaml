# @package _global_
# RCTV's quality over τ and λ, under Gaussian noise with dead lines.
defaults:
  - override /dataset: dcmall
  - override /protocol: fitted

sweep: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise: b
      method.tau: 0.05,0.1,0.2,0.4,0.8,1.2,2.0
      method.lam: 0.1,0.3,1,3,10,100
