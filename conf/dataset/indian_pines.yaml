# 145×145×200 with real noise; worst in bands 1, 61, 75, 103–105, 144–145 and 200.
name: indian_pines
label: Indian Pines
has_reference: false
scenes: [indian_pines]
loader:
  _target_: rctv.data_scripts.indian_pines.load
  crop: null
  scaling: band
display:
  colour_bands: [104, 61, 1]
  band: 104
  publishable: true
  credit: Indian Pines by Baumgardner, Biehl and Landgrebe (2015), CC BY 3.0
