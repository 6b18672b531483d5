# Any name is a scene: dataset.scenes=[a,b,c] gives three different ones.
name: synthetic
label: Synthetic
has_reference: true
scenes: [mosaic]
loader:
  _target_: rctv.data_scripts.synthetic.load
  shape: [48, 64, 31]
  materials: 5
  seed: 0
  crop: null
  scaling: band
display:
  publishable: true
