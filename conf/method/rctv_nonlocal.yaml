_target_: rctv.denoise
prior: nonlocal
info:
  name: rctv_nonlocal
  label: RCTV-nonlocal
  family: blind
  handles: mixed
  in_paper: false
  cost: 3
