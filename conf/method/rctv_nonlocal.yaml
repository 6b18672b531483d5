_target_: rctv.denoise
prior: nonlocal
info:
  name: rctv_nonlocal
  label: RCTV-nonlocal
  family: blind
  handles: mixed
  limits: {side: 8}
  in_paper: false
  cost: 3
