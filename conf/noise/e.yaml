# Suite: paper
defaults:
  - _self_
  - part/dead_lines

name: e
label: Band-wise Gaussian + impulses + dead lines
kind: mixed
sigma: null
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: [0.05, 0.15]
  impulses:
    _target_: rctv.noise.SaltAndPepper
    share: [0.05, 0.15]
