_target_: rctv.denoise
prior: tv
info:
  name: rctv_auto
  label: RCTV-auto
  family: blind
  handles: mixed
  in_paper: false
  cost: 0.8
