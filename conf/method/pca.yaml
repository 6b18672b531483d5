_target_: rctv.baselines.pca.denoise
rank: null # found from the cube
info:
  name: pca
  label: PCA
  family: low_rank
  handles: gaussian
  cost: 0.05
  in_paper: false
