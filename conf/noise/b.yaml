# Suite: paper
defaults:
  - a
  - part/dead_lines
  - _self_

name: b
label: Gaussian + dead lines
