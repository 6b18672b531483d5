# Suite: paper
name: a
label: Gaussian
kind: gaussian
sigma: 0.1  # told to the methods that take it
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
