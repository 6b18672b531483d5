# Suite: instrument
name: photons3
label: 3 photons
kind: gaussian
sigma: null
parts:
  photons:
    _target_: rctv.noise.Photons
    peak: 3 # the mean count at a value of 1
