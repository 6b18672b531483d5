# The whole scene, water-absorption bands included.
name: urban
label: Urban
has_reference: false
scenes: [urban]
loader:
  _target_: rctv.data_scripts.urban.load
  crop: null
  scaling: band
display:
  band: 104
