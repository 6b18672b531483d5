# Suite: instrument
name: white
label: White
kind: gaussian
sigma: 0.05
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
