# Suite: community
defaults:
  - non_iid
  - part/third_dead
  - _self_

name: deadline
label: Non-i.i.d. + dead lines
kind: mixed
