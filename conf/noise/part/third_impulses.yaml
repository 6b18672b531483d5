# @package noise.parts.faults
_target_: rctv.noise.RandomBands
groups: 3 # each fault gets a third of the bands: 10 of 31
parts:
  impulses:
    _target_: rctv.noise.Compose
    parts:
      # The published test files were made with MATLAB's imnoise, which clips its input.
      clip: {_target_: rctv.noise.Clip, low: 0, high: 1}
      impulses:
        _target_: rctv.noise.SaltAndPepper
        share: {_target_: rctv.noise.OneOf, values: [0.1, 0.3, 0.5, 0.7]}
