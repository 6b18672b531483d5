# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    tau: 0.5
    rank: 5
  mpsnr: 32.879
  start_mpsnr: 32.722
  trials: 11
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
    crop: 128
    max_trials: 16
  setup: e0f3c6290df449f1
  fingerprint: e1da4479575e679b
mixed:
  parameters:
    tau: 0.435
    rank: 6
  mpsnr: 33.056
  start_mpsnr: 32.837
  trials: 14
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
    crop: 128
    max_trials: 16
  setup: 9bdcc2417917a6d0
  fingerprint: d497744289825684
