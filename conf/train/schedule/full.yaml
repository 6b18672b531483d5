# @package _global_
# The published recipes, on the 30 ICVL training scenes. They need a GPU.
defaults:
  - override /dataset: icvl_training

schedule_name: full
checkpoint_every: 1000
validations: 50
recipe:
  steps: ${network.full.steps}
  batch: ${network.full.batch}
  patch: ${network.full.patch}
  loss: ${network.full.loss}
  adam_rate: ${network.full.adam_rate}
  adam_betas: [0.9, 0.999]
  muon_rate: 0
  rate_curve: ${network.full.rate_curve}
  bypass: false
  scales: ${network.full.scales}
  vary_spectra: false
  held_out: 96
  bfloat16: false
  seed: 0
