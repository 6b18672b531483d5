# Scores cubes that another program made from those of `export=DIR`.
_target_: rctv.experiments.bench.precomputed.denoise
path: ???  # a folder with the same relative names as DIR/noisy
variable: null  # the estimate's name, in a file that holds several cubes
info:
  name: ${folder_name:${..path}}
  label: ${.name}
  note: null
  family: other
  in_paper: false
  template: true
  cost: 0.1
