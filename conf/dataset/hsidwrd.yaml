# Real pairs, with the test scenes and the preparation of SERT (Li et al., CVPR 2023).
name: hsidwrd
label: HSIDwRD
has_reference: true
scenes: ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "51", "52", "53", "54", "55"]
loader:
  _target_: rctv.data_scripts.hsidwrd.load
  gain: 50
  size: [512, 512]
  crop: null
  scaling: 4096
  clip: true
display:
  publishable: false
