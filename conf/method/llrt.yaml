_target_: rctv.baselines.llrt.denoise
sigma: ${noise.sigma}
strength: tuned
smoothing: 1.0
step: null # the authors' table
info:
  name: llrt
  label: LLRT
  family: nonlocal
  handles: gaussian
  cost: 180
  warm_up: 8
  tuning_crop: 28
  search:
    strength: {start: 1.0, low: 0.4, high: 4.0, many_bands: 1.0}
