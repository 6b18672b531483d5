# Any torch.nn.Module. See docs/own-network.md.
name: ??? # begins the name of the weights file
model:
  _target_: ??? # such as my_net.Net; add its arguments beside this
layout: channels # (batch, bands, rows, columns); or volume: (batch, 1, bands, rows, columns)
multiple: 1 # of which the network needs its rows and columns to be
bands: null # how many the network takes; null: as many as the scenes have
cpu:
  steps: 3000
  batch: 8
  patch: 32
  adam_rate: 1.0e-3
  muon_rate: 0
  bypass: false
  bfloat16: false
full:
  steps: 50000
  batch: 16
  patch: 64
  loss: mse
  adam_rate: 1.0e-3
  rate_curve: [[0, 1], [1, 0.01]]
  scales: [1, 0.5]
