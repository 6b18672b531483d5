# The paper uses 300×300×210 and does not say where. We take the centre.
name: terrain
label: Terrain
has_reference: false
scenes: [terrain]
loader:
  _target_: rctv.data_scripts.terrain.load
  size: [300, 300]
  crop: null
  scaling: band
display:
  band: 139
