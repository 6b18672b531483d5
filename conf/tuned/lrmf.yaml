# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    rank: 3
    shrinkage: 0.2
  mpsnr: 27.983
  start_mpsnr: 27.903
  trials: 8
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
  fingerprint: 8361b54e63350dfe
mixed:
  parameters:
    rank: 3
    shrinkage: 0.243
  mpsnr: 28.065
  start_mpsnr: 27.592
  trials: 15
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
  fingerprint: 82f87484d250b42f
