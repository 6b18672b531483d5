# Suite: instrument
name: nearest
label: Resampled, nearest neighbour
kind: gaussian
sigma: 0.05
parts:
  gaussian:
    _target_: rctv.noise.CorrelatedGaussian
    sigma: ${noise.sigma}
    enlarge: 1.25
