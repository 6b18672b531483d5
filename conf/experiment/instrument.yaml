# @package _global_
# The noise that instruments deliver: resampled, counted, clipped and striped.
defaults:
  - override /dataset: cave

methods: [pca, mnf, rctv, rctv_auto, rctv_nonlocal] # or all

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: ${quickest_first:${methods}}
      noise: >-
        white,bilinear,blurred,nearest,spectral,photons30,photons3,clipped,
        every_column,column_gains,shared_columns,slanted,banding
