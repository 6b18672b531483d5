name: ramps
has_reference: true
scenes: [a, bb]
loader:
  _target_: my_methods.ramps
  crop: null
