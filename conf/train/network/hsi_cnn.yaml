_target_: rctv.baselines._networks.hsi_cnn.HsiCnn
cpu: {steps: 18000, batch: 8, patch: 20, muon_rate: 0.003}
full:
  steps: 600000 # as the shorter of the two released models
  batch: 128 # the batch and the rates are ours: no training code was released
  patch: 20
  loss: mse
  adam_rate: 1.0e-3
  rate_curve: [[0, 1], [1, 0.01]]
  scales: [0.5, 1, 1.5, 2]
