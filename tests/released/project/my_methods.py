"""A user's method and loader, as the first release's manual has one write them."""

import numpy as np
from scipy.ndimage import gaussian_filter


def blur(cube, *, sigma, fail=False):
    if fail:
        raise RuntimeError("as asked")
    return gaussian_filter(cube, (sigma, sigma, 0))


def ramps(scene, *, crop=None):
    row, column, band = np.ogrid[:24, :28, :8]
    return (((row + len(scene)) // 4 + column // 7 + band) % 8 / 7).astype(np.float32)
