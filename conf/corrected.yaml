# Methods whose results on cubes of few bands were corrected after their runs were published.
# On fewer bands than given here, confirmed.yaml does not hold, and stored runs count as older.
version: 1
below_bands:
  rctv.baselines.llrt: 12
  rctv.baselines.lrtfdfr: 31
  rctv.baselines.pca: 12
  rctv.baselines.tdl: 12
