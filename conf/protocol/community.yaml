# Names the tables of experiment=community, whose nine cases have no variants.
defaults:
  - stated
  - _self_

name: community
