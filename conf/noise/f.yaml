# Suite: paper
defaults:
  - e
  - part/stripes
  - _self_

name: f
label: Band-wise Gaussian + impulses + dead lines + stripes
