_target_: rctv.baselines.hsi_cnn.denoise
case: ${noise.name}  # chooses among the trained models
weights: null  # or a file written by rctv-train
tile: null
device: auto
bfloat16: true
info:
  name: hsi_cnn
  label: HSI-CNN
  family: deep
  handles: mixed
  cost: 35
