_target_: rctv._methods.rctv
rank: tuned # a number, or hysime
tau: tuned
beta: tuned
lam: tuned
schedule: fast # or paper, or authors
info:
  name: rctv
  label: RCTV
  family: smooth
  handles: mixed
  cost: 0.1
  tuning_crop: 256 # the whole tuning scenes
  real_noise: {rank: hysime} # as in the paper
  search:
    rank: {start: 6, low: 3, high: 12, many_bands: 8}
    tau: {start: {gaussian: 0.2, mixed: 0.8}, low: 0.02, high: 4.0}
    beta: {start: {gaussian: 1.0, mixed: 50.0}, low: {mixed: 2.0}, high: {mixed: 200.0}}
    # The paper's 100 for Gaussian noise holds S at zero, which leaves case b's dead lines in.
    lam: {start: {gaussian: 0.4, mixed: 1.0}, low: {gaussian: 0.1}, high: {gaussian: 3.0}}
