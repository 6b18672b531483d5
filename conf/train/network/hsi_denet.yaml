_target_: rctv.baselines._networks.hsi_denet.HsiDenet
cpu: {steps: 3400, batch: 4, patch: 24, muon_rate: 0.005}
full:
  steps: 200000 # 100 epochs of 256,000 patches
  batch: 128
  patch: 40
  loss: mse
  adam_rate: 5.0e-4
  rate_curve: # halved every 20 epochs, but never below a tenth
    [[0.2, 1], [0.2, 0.5], [0.4, 0.5], [0.4, 0.25], [0.6, 0.25], [0.6, 0.125], [0.8, 0.125], [0.8, 0.1]]
  scales: [1]
