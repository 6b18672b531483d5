_target_: rctv.baselines.grn_net.denoise
case: ${noise.name}  # chooses among the trained models
weights: null  # or a file written by rctv-train
tile: null
device: auto
bfloat16: true
info:
  name: grn_net
  label: GRN-Net
  family: deep
  handles: mixed
  cost: 2
