_target_: rctv.baselines.tdl.denoise
sigma: ${noise.sigma}
cluster_size: tuned
strength: tuned
seed: ${seed}
info:
  name: tdl
  label: TDL
  family: nonlocal
  handles: gaussian
  note: Given the true σ in cases a and b, and its own estimate otherwise.
  cost: 8
  search:
    cluster_size: {start: 100, low: 25, high: 400, many_bands: 100}
    strength: {start: 1.0, low: 0.6, high: 4.0, many_bands: 1.0}
