# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    strength: 1.35
  mpsnr: 34.243
  start_mpsnr: 33.946
  trials: 7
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
    crop: 26
    max_trials: 16
  fingerprint: c2d10af03bbeeb4d
mixed:
  parameters:
    strength: 1.16
  mpsnr: 25.49
  start_mpsnr: 25.479
  trials: 6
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
    crop: 26
    max_trials: 16
  fingerprint: e6f347d0efe50fb5
