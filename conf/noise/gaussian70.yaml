# Suite: community
name: gaussian70
label: Gaussian, σ = 70/255
kind: gaussian
sigma: 0.27450980392156865
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: ${noise.sigma}
