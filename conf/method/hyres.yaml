_target_: rctv.baselines.hyres.denoise
sigma: ${noise.sigma}
info:
  name: hyres
  label: HyRes
  family: low_rank
  handles: gaussian
  cost: 0.5
  in_paper: false
