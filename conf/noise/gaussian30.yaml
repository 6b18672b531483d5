# Suite: community
name: gaussian30
label: Gaussian, σ = 30/255
kind: gaussian
sigma: 0.11764705882352941
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
