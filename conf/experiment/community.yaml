# @package _global_
# The nine cases of QRNN3D (Wei, Fu and Huang, IEEE TNNLS 2021), on which papers since 2020 report.
defaults:
  - override /dataset: icvl
  - override /protocol: community

dataset:
  loader:
    scaling: cube
clip: true
methods: all # or a list, such as [rctv,lrmf] or [all,-kbr]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: ${quickest_first:${methods}}
      noise: gaussian30,gaussian50,gaussian70,blind,non_iid,stripe,deadline,impulse,mixture
