# The paper does not name its ten scenes, so this choice is ours.
name: cave
label: CAVE
has_reference: true
scenes:
  - balloons
  - chart_and_stuffed_toy
  - egyptian_statue
  - fake_and_real_food
  - fake_and_real_peppers
  - feathers
  - flowers
  - jelly_beans
  - stuffed_toys
  - watercolors
loader:
  _target_: rctv.data_scripts.cave.load
  crop: null
  scaling: band
display:
  colour_bands: [23, 13, 4]
  pixels: [[200, 200]]
  cases: [f]
  scene: stuffed_toys
