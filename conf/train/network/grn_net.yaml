_target_: rctv.baselines._networks.grn_net.GrnNet
cpu: {steps: 8400, batch: 4, patch: 32, muon_rate: 0.005}
full:
  steps: 46875 # 100 epochs of 500 crops from each of 30 scenes
  batch: 32
  patch: 64
  loss: mae
  adam_rate: 5.0e-4
  rate_curve: [[0.5, 1], [0.5, 0.2], [0.8333, 0.2], [0.8333, 0.02]]
  scales: [1]
