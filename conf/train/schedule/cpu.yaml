# @package _global_
# A short training for a machine without a GPU. The network configs set its size.
defaults:
  - override /dataset: cave_tuning

schedule_name: cpu
recipe:
  steps: ${network.cpu.steps}
  batch: ${network.cpu.batch}
  patch: ${network.cpu.patch}
  loss: rmse
  adam_rate: ${oc.select:network.cpu.adam_rate,3.0e-4}
  adam_betas: [0.9, 0.99]
  muon_rate: ${network.cpu.muon_rate}
  rate_curve: [[0, 0], [0.005, 1], [1, 0]]
  bypass: ${oc.select:network.cpu.bypass,true}
  scales: [1, 1, 0.7]
  vary_spectra: true
  held_out: 48
  bfloat16: ${oc.select:network.cpu.bfloat16,true}
  seed: 0
