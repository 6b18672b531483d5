# Suite: instrument
name: bilinear
label: Resampled, bilinear
kind: gaussian
sigma: 0.05
parts:
  gaussian:
    _target_: rctv.noise.CorrelatedGaussian
    sigma: ${noise.sigma}
    shift: 0.5 # pixels, both ways
