# @package noise.parts.dead_lines
_target_: rctv.noise.NearestLayout
layouts:
  few_bands:
    _target_: rctv.noise.DeadLines
    stated_for: [512, 31]  # columns, bands
    bands: [11, 20]
    count: [5, 55]
    width: [1, 5]
    along: columns
    every_wide_line: ${protocol.every_wide_line}
  many_bands:
    _target_: rctv.noise.DeadLines
    stated_for: [200, 160]
    bands: [91, 130]
    count: [3, 10]
    width: [1, 3]
    along: ${..few_bands.along}
    every_wide_line: ${protocol.every_wide_line}
