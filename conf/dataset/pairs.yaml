# Real noisy cubes and their clean twins: rctv-bench dataset=pairs dataset.noisy=DIR dataset.clean=DIR
noisy: null
clean: null
gain: null  # the clean exposure over the noisy one; null: they are equal, which is checked
name: null  # null: made from the paths and the gain
label: null  # null: the folders' names
has_reference: true
scenes: []  # []: all
loader:
  _target_: rctv.data_scripts.pairs.load
  noisy: ${..noisy}
  clean: ${..clean}
  gain: ${..gain}
  variable: null
  noisy_variable: null
  clean_variable: null
  band_axis: null
  nodata: null
  keep_bad_bands: false
  size: null
  origin: null
  bands: null
  crop: null
  scaling: band
  clip: false
display:
  publishable: false
