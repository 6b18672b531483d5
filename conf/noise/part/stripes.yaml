# @package noise.parts.stripes
_target_: rctv.noise.NearestLayout
layouts:
  few_bands:
    _target_: rctv.noise.Stripes
    stated_for: [512, 31]  # columns, bands
    bands: [21, 30]
    count: [50, 100]
    amplitude: 0.25  # the paper gives none; this is from the first author's earlier demos
    along: columns
  many_bands:
    _target_: rctv.noise.Stripes
    stated_for: [200, 160]
    bands: [141, 160]
    count: [20, 40]
    amplitude: ${..few_bands.amplitude}
    along: ${..few_bands.along}
