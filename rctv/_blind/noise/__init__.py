"""The noise model: variance, outliers, clipping and correlation."""
