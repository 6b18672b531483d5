# Suite: instrument
name: blurred
label: Blurred across pixels
kind: gaussian
sigma: 0.05
parts:
  gaussian:
    _target_: rctv.noise.CorrelatedGaussian
    sigma: ${noise.sigma}
    blur: 1.0 # pixels
