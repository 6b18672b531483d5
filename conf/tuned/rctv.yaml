# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    rank: 7
    tau: 0.142
    lam: 0.535
  mpsnr: 32.965
  start_mpsnr: 32.574
  trials: 16
  budget:
    dataset: cave_tuning
    scenes:
    - beads
    - clay
    - cloth
    - face
    - oil_painting
    - pompoms
    cases:
    - a
    - b
    protocol: fitted
    crop: 256
    max_trials: 16
  setup: 4b9738e1057d8080
  fingerprint: 7c579c6c65879450
mixed:
  parameters:
    rank: 6
    tau: 0.68
    beta: 26.4
  mpsnr: 33.17
  start_mpsnr: 33.071
  trials: 16
  budget:
    dataset: cave_tuning
    scenes:
    - beads
    - clay
    - cloth
    - face
    - oil_painting
    - pompoms
    cases:
    - f
    - c
    - d
    - e
    protocol: fitted
    crop: 256
    max_trials: 16
  setup: 19d20478c4f1d6f0
  fingerprint: 18998835047a2e3d
