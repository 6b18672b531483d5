# Suite: community
name: gaussian50
label: Gaussian, σ = 50/255
kind: gaussian
sigma: 0.19607843137254902
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
