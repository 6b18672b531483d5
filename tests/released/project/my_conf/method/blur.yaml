_target_: my_methods.blur
sigma: tuned
fail: false
info:
  name: blur
  label: My blur
  family: smooth
  warm_up: 0
  tuning_crop: 24
  search:
    sigma: {start: 0.3, low: 0.1, high: 4.0}
