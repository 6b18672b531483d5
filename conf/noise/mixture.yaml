# Suite: community
defaults:
  - non_iid
  - part/third_striped
  - part/third_dead
  - part/third_impulses
  - _self_

name: mixture
label: Non-i.i.d. + stripes, dead lines and impulses
kind: mixed
