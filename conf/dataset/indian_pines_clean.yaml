# Not a measured clean cube: the good bands projected on their signal subspace. Being exactly low
# rank, it favours low-rank methods.
name: indian_pines_clean
label: Indian Pines (projected reference)
has_reference: true
scenes: [indian_pines]
loader:
  _target_: rctv.data_scripts.indian_pines.load_projected
  # The 170 bands whose estimated noise is under 3 % of their range, and HySime's rank for them.
  bands: [[4, 17], [21, 29], [31, 33], [36, 39], [41, 56], [58, 60], [62, 74], [77, 86], [92, 102], [108, 143], [147, 197]]
  rank: 18
  crop: null
  scaling: band
display:
  colour_bands: [120, 38, 12]
  publishable: true
  credit: Indian Pines by Baumgardner, Biehl and Landgrebe (2015), CC BY 3.0
