# Suite: instrument
name: spectral
label: Blurred across bands
kind: gaussian
sigma: 0.05
parts:
  gaussian:
    _target_: rctv.noise.CorrelatedGaussian
    sigma: ${noise.sigma}
    band_blur: 0.8 # bands
