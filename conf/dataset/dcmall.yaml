# The paper gives the size, 200×200×160, but neither the position nor the bands.
name: dcmall
label: DC Mall
has_reference: true
scenes: [dcmall]
loader:
  _target_: rctv.data_scripts.dcmall.load
  # The test window of several denoising projects.
  origin: [600, 50]
  size: [200, 200]
  bands: [[1, 160]]
  crop: null
  # The file is reported to hold a few large negative values, which would set a band's range.
  floor: 0
  scaling: band
display:
  colour_bands: [6, 105, 155]
  pixels: [[100, 100], [120, 120]]
  cases: [c, e]
