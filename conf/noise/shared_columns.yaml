# Suite: instrument
name: shared_columns
label: Column offsets shared by all bands
kind: gaussian
sigma: null
parts:
  offsets:
    _target_: rctv.noise.LineOffsets
    sigma: 0.05
    shared: true
  grain:
    _target_: rctv.noise.Gaussian
    sigma: 0.02
