# Suite: instrument
name: banding
label: Periodic banding
kind: gaussian
sigma: null
parts:
  banding:
    _target_: rctv.noise.Banding
    amplitude: 0.05
    period: 6.981317 # rows: 2π/0.9
  grain:
    _target_: rctv.noise.Gaussian
    sigma: 0.02
