_target_: rctv.baselines.hsi_denet.denoise
case: ${noise.name}  # chooses among the trained models
weights: null  # or a file written by rctv-train
tile: null
device: auto
bfloat16: true
info:
  name: hsi_denet
  label: HSI-DeNet
  family: deep
  handles: mixed
  cost: 30
