# For cubes whose noise is real: nothing is added, and there is nothing to score against.
name: none
label: Real noise
kind: real
sigma: null
parts: {}
