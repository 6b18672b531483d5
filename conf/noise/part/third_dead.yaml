# @package noise.parts.faults
_target_: rctv.noise.RandomBands
groups: 3 # each fault gets a third of the bands: 10 of 31
parts:
  dead_lines:
    _target_: rctv.noise.DeadLines
    stated_for: [512, 31] # columns, bands
    count: [26, 77] # 5 to 15 % of the columns
