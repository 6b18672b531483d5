# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    rank: 4
    shrinkage: 0.187
  mpsnr: 27.443
  start_mpsnr: 27.414
  trials: 12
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
  fingerprint: b4b5f67dd5119b2e
mixed:
  parameters:
    rank: 3
    shrinkage: 0.188
  mpsnr: 27.436
  start_mpsnr: 27.102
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
    crop: 256
    max_trials: 16
  fingerprint: 5089b5c9cdb1b6f7
