_target_: rctv.baselines.tv_rpca.denoise
sparsity: tuned
smoothness: tuned
spectral_weight: tuned
info:
  name: tv_rpca
  label: TV-RPCA
  family: smooth
  handles: mixed
  cost: 2
  in_paper: false
  search:
    sparsity: {start: 3.5, low: 1.0, high: 12.0}
    smoothness: {start: 0.17, low: 0.04, high: 0.7}
    spectral_weight: {start: 2.5, low: 0.3, high: 10.0}
