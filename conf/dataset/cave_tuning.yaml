# For tuning and training. None of these is a test scene.
name: cave_tuning
label: CAVE (tuning crops)
has_reference: true
scenes: [beads, clay, cloth, face, oil_painting, pompoms]
loader:
  _target_: rctv.data_scripts.cave.load
  size: [256, 256]
  crop: null
  scaling: band
display:
  colour_bands: [23, 13, 4]
