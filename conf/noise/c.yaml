# Suite: paper
name: c
label: Gaussian + impulses
kind: mixed
sigma: null
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma: 0.075
  impulses:
    _target_: rctv.noise.SaltAndPepper
    share: ${protocol.impulse_share}
