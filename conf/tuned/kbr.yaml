# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    strength: 1.25
  mpsnr: 34.262
  start_mpsnr: 34.011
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
    - a
    - b
    protocol: fitted
    crop: 26
    max_trials: 16
  setup: bbacec85ed651572
  fingerprint: ef3e8af17aa6d012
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
  setup: 3e7f48f28229459a
  fingerprint: 08fe07da0e609ed1
