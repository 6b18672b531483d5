_target_: rctv.baselines.hsdt_l.denoise
case: ${noise.name} # chooses between the models for Gaussian and for complex noise
weights: null # a file, or the folder of both models; null: hsdt in the data folder
tile: null
device: auto
info:
  name: hsdt_l
  label: HSDT-L
  family: deep
  handles: mixed
  in_paper: false
  template: true # its weights are fetched by hand, so methods=all leaves it out
  cost: 80
