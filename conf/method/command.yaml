# Runs an outside program on a temporary file. See docs/outside-methods.md.
_target_: rctv.baselines.command.denoise
command: ??? # such as [octave, denoise.m]; it gets the input's and the output's path
format: mat # or npy
variable: null # the estimate's name, in an output that holds several cubes
timeout: 3600 # seconds
sigma: ${noise.sigma}
info:
  name: command # give each program a name of its own
  label: null
  note: An outside program. Its time includes its start and its files, and its memory is not measured.
  family: other
  in_paper: false
  template: true
  depends_on: [] # files and folders that the program uses, but the command does not name
  warm_up: 0
  cost: 10
