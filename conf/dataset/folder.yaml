# Your own cubes: rctv-bench dataset=folder dataset.path=DIR
path: null
reference: true  # false: their noise is real, so none is added, and the held-out gain scores
name: null  # null: made from the path, so that each folder has tables of its own
label: null  # null: the folder's name
has_reference: ${.reference}
scenes: []  # []: all
loader:
  _target_: rctv.data_scripts.folder.load
  path: ${..path}
  variable: null
  band_axis: null
  nodata: null
  keep_bad_bands: false
  size: null
  origin: null
  bands: null
  crop: null
  scaling: band
display:
  publishable: false
