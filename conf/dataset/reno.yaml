# A clean 150×150×100 airborne scene. The paper does not use it.
name: reno
label: Reno
has_reference: true
scenes: [reno]
loader:
  _target_: rctv.data_scripts.reno.load
  crop: null
  scaling: band
display:
  pixels: [[100, 100], [120, 120]]
  cases: [c, e]
