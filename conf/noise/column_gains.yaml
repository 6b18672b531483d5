# Suite: instrument
name: column_gains
label: Column gains
kind: gaussian
sigma: null
parts:
  gains:
    _target_: rctv.noise.LineGains
    sigma: 0.1
  grain:
    _target_: rctv.noise.Gaussian
    sigma: 0.02
