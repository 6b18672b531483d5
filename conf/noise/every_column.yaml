# Suite: instrument
name: every_column
label: Column offsets
kind: gaussian
sigma: null
parts:
  offsets:
    _target_: rctv.noise.LineOffsets
    sigma: 0.05
  grain:
    _target_: rctv.noise.Gaussian
    sigma: 0.02
