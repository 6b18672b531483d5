# The paper does not name its scenes. Ours are from QRNN3D's test split, spread over the sites.
name: icvl
label: ICVL
has_reference: true
scenes:
  - nachal_0823-1038
  - nachal_0823-1147
  - Labtest_0910-1506
  - Lehavim_0910-1627
  - bulb_0822-0903
  - gavyam_0823-0945
  - negev_0823-1005
  - objects_0924-1612
  - tree_0822-0853
  - IDS_COLORCHECK_1020-1223
loader:
  _target_: rctv.data_scripts.icvl.load
  # Turned upright, then the centre: the preparation that QRNN3D made customary.
  quarter_turns: 1
  size: [512, 512]
  crop: null
  scaling: band
display:
  colour_bands: [23, 13, 4]
  pixels: [[200, 300]]
  cases: [f]
