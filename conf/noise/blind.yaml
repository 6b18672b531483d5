# Suite: community
name: blind
label: Gaussian, unknown σ
kind: gaussian
sigma: null
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: [0.0392156862745098, 0.27450980392156865] # 10 to 70 of 255
    same_level: true
