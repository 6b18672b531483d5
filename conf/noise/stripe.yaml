# Suite: community
defaults:
  - non_iid
  - part/third_striped
  - _self_

name: stripe
label: Non-i.i.d. + stripes
kind: mixed
