"""Applying a prior for white noise to images whose noise has the spatial spectrum P.

The prior works on the images divided by √P. Its result is then the pilot of an empirical Wiener
filter on small blocks, which knows P exactly. Their errors differ, so their mean beats both.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import dct, dctn, idctn

from rctv._blind.correlation import SpatialSpectrum
from rctv._cube import Array
from rctv._runtime.threads import map_threads

_SPECTRUM_FLOOR = 0.01  # of P's peak; whitening beyond it would only sharpen the signal's errors
_BLOCK, _STEP = 8, 4  # pixels, of the Wiener filter


def denoise_coloured(
    images: Array, level: Array, spectrum: SpatialSpectrum, prior: Callable[[Array, Array], Array]
) -> Array:
    """For (rows, R, columns) images, which are overwritten."""
    power = spectrum.on_grid(level.shape)
    root = np.sqrt(np.maximum(power, _SPECTRUM_FLOOR * power.max()))
    block_power = spectrum.on_grid((_BLOCK, _BLOCK))

    def whiten(index: int) -> None:
        images[:, index] = idctn(dctn(images[:, index]) / root)

    map_threads(whiten, range(images.shape[1]))
    # Repeated pixels put all of the whitened noise into that many times fewer dimensions.
    estimate = prior(images, level * np.float32(spectrum.repeats))

    def colour(index: int) -> None:
        noisy, pilot = (idctn(dctn(part[:, index]) * root) for part in (images, estimate))
        estimate[:, index] = (pilot + _block_wiener(noisy, pilot, level, block_power)) / 2

    map_threads(colour, range(images.shape[1]))
    return estimate


def _block_wiener(noisy: Array, pilot: Array, level: Array, power: Array) -> Array:
    """Multiply each block's DCT by p²/(p² + level·P), where p is the pilot's."""
    rows, columns = noisy.shape
    matrix = dct(np.eye(_BLOCK, dtype=np.float32), axis=0, norm="ortho")
    transform, total = np.kron(matrix, matrix), np.zeros_like(noisy)
    origins = [(top, left) for top in range(0, _BLOCK, _STEP) for left in range(0, _BLOCK, _STEP)]
    for top, left in origins:
        margins = (top, -(rows + top) % _BLOCK), (left, -(columns + left) % _BLOCK)
        padded = np.pad(np.stack([noisy, pilot, level]), ((0, 0), *margins), "symmetric")
        down, across = (length // _BLOCK for length in padded.shape[1:])
        blocks = padded.reshape(3, down, _BLOCK, across, _BLOCK).swapaxes(2, 3)
        values, guide, levels = blocks.reshape(3, down * across, -1)
        signal = np.square(guide @ transform.T)
        gains = signal / (signal + np.outer(levels.mean(axis=1), power))
        filtered = (values @ transform.T * gains @ transform).reshape(blocks.shape[1:])
        image = filtered.swapaxes(1, 2).reshape(padded.shape[1:])
        total += image[top : top + rows, left : left + columns]
    return total / len(origins)
