# Suite: community
defaults:
  - non_iid
  - part/third_impulses
  - _self_

name: impulse
label: Non-i.i.d. + impulses
kind: mixed
