# Suite: paper
defaults:
  - c
  - part/dead_lines
  - _self_

name: d
label: Gaussian + impulses + dead lines
