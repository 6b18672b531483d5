# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.
version: 1
gaussian:
  parameters:
    strength: 1.41
  mpsnr: 33.881
  start_mpsnr: 33.298
  trials: 5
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
    crop: 28
    max_trials: 16
  fingerprint: 646fb2864e787c9d
mixed:
  parameters:
    strength: 1.54
  mpsnr: 24.887
  start_mpsnr: 24.441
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
    crop: 28
    max_trials: 16
  fingerprint: 2bede537de746b51
