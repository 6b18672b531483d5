# From QRNN3D's training split, spread over the sites and sharing none with the test scenes.
name: icvl_training
label: ICVL (training)
has_reference: true
scenes:
  - 4cam_0411-1648
  - bguCAMP_0514-1659
  - bguCAMP_0514-1718
  - BGU_0403-1419-1
  - bgu_0403-1511
  - BGU_0522-1127
  - BGU_0522-1211
  - eve_0331-1551
  - eve_0331-1633
  - eve_0331-1702
  - Flower_0325-1336
  - grf_0328-0949
  - hill_0325-1219
  - hill_0325-1242
  - lst_0408-0950
  - Maz0326-1038
  - mor_0328-1209-2
  - omer_0331-1055
  - omer_0331-1135
  - pepper_0503-1228
  - peppers_0503-1311
  - plt_0411-1037
  - plt_0411-1207
  - prk_0328-0945
  - prk_0328-1034
  - ramot_0325-1322
  - rsh_0406-1343
  - sami_0331-1019
  - sat_0406-1107
  - strt_0331-1027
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
