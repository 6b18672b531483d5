# For cubes whose noise is real: nothing is added. Without a clean cube, the score is
# the held-out gain.
name: none
label: Real noise
kind: real
sigma: null
parts: {}
