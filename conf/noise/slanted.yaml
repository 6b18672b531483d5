# Suite: instrument
name: slanted
label: Slanted stripes
kind: mixed
sigma: null
parts:
  offsets:
    _target_: rctv.noise.LineOffsets
    sigma: 0.1
    share: 0.2
    slope: 0.21 # columns a row
  grain:
    _target_: rctv.noise.Gaussian
    sigma: 0.02
