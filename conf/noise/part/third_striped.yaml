# @package noise.parts.faults
_target_: rctv.noise.RandomBands
groups: 3 # each fault gets a third of the bands: 10 of 31
parts:
  stripes:
    _target_: rctv.noise.Stripes
    stated_for: [512, 31] # columns, bands
    count: [26, 77] # 5 to 15 % of the columns
    amplitude: 0.25
