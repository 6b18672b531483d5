# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    rank: 10
    strength: 1.01
  mpsnr: 33.222
  start_mpsnr: 33.221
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
    crop: 64
    max_trials: 16
  fingerprint: 1a27fc8b02c22356
mixed:
  parameters:
    rank: 5
    strength: 0.946
  mpsnr: 26.089
  start_mpsnr: 26.011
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
    crop: 64
    max_trials: 16
  fingerprint: e526cbf956bf84ed
