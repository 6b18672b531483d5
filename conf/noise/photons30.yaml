# Suite: instrument
name: photons30
label: 30 photons
kind: gaussian
sigma: null
parts:
  photons:
    _target_: rctv.noise.Photons
    peak: 30 # the mean count at a value of 1
