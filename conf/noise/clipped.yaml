# Suite: instrument
name: clipped
label: Clipped at 0
kind: gaussian
sigma: 0.1
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
  clip:
    _target_: rctv.noise.Clip
    low: 0
