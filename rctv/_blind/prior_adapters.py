"""Applying a prior for white Gaussian noise to correlated noise, and to sparse counts."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.fft import dct, dctn, idctn, next_fast_len
from scipy.ndimage import zoom

from rctv._blind.noise.correlation import SpatialSpectrum
from rctv._cube import Array
from rctv._runtime.threads import map_threads

_SPECTRUM_FLOOR = 0.01  # of P's peak; whitening beyond it would only sharpen the signal's errors
_COUNTS_PER_BIN = 6  # over all bands; with fewer, a prior takes single counts for detail

_BIN_SIDES = 1, 2, 3, 4, 6  # divide the alignment of tiles
_BLOCK, _STEP = 8, 4  # pixels, of the Wiener filter
_ORIGINS = tuple(product(range(_STEP, _BLOCK + 1, _STEP), repeat=2))
_MARGIN = 16  # pixels, beyond which the whitening filter has died away
_BLOCK_ROWS = 8  # that are filtered together, in the cache


def denoise_coloured(
    images: Array,
    relative_variance: Array,
    spectrum: SpatialSpectrum,
    prior: Callable[[Array, Array], Array],
) -> Array:
    """Apply `prior` to (rows, R, columns) images whose noise has the spatial spectrum P.

    The prior works on the images divided by √P. Its result is then the pilot of an empirical Wiener
    filter on small blocks, which knows P exactly. Their errors differ, so their mean beats both.
    """
    # The DCT of a prime length takes five times as long. A mirrored margin is its own boundary.
    shape = [
        n if next_fast_len(n) == n else next_fast_len(n + _MARGIN) for n in relative_variance.shape
    ]
    margins = [(0, wide - n) for wide, n in zip(shape, relative_variance.shape, strict=True)]
    power = spectrum.on_grid(tuple(shape))
    root = np.sqrt(np.maximum(power, _SPECTRUM_FLOOR * power.max()))
    whitened, inverse = np.empty_like(images), 1 / root

    def filtered(image: Array, response: Array) -> Array:
        transformed = dctn(np.pad(image, margins, "symmetric"), overwrite_x=True)
        transformed *= response
        return idctn(transformed, overwrite_x=True)[
            : len(relative_variance), : relative_variance.shape[1]
        ]

    def whiten(index: int) -> None:
        whitened[:, index] = filtered(images[:, index], inverse)

    map_threads(whiten, range(images.shape[1]))
    # Repeated pixels put all of the whitened noise into that many times fewer dimensions.
    estimate = prior(whitened, relative_variance * np.float32(spectrum.repeats))

    block_power = spectrum.on_grid((_BLOCK, _BLOCK)).ravel()
    padded_level = _padded(relative_variance)
    levels = [_blocks(padded_level, *origin).mean(axis=(2, 3)) for origin in _ORIGINS]

    def colour(index: int) -> None:
        noisy, pilot = images[:, index], filtered(estimate[:, index], root)
        estimate[:, index] = (pilot + _block_wiener(noisy, pilot, levels, block_power)) / 2

    map_threads(colour, range(images.shape[1]))
    return estimate


def _block_wiener(noisy: Array, pilot: Array, levels: list[Array], power: Array) -> Array:
    """Multiply each block's DCT by p²/(p² + level·P), where p is the pilot's."""
    rows, columns = noisy.shape
    matrix = dct(np.eye(_BLOCK, dtype=np.float32), axis=0, norm="ortho")
    transform, noisy, pilot = np.kron(matrix, matrix), _padded(noisy), _padded(pilot)
    total = np.zeros_like(noisy)
    for origin, relative_variance in zip(_ORIGINS, levels, strict=True):
        values, guide, sums = (_blocks(image, *origin) for image in (noisy, pilot, total))
        for top in range(0, len(relative_variance), _BLOCK_ROWS):
            part = slice(top, top + _BLOCK_ROWS)
            gains = np.square(guide[part].reshape(-1, _BLOCK**2) @ transform.T)
            gains /= gains + np.outer(relative_variance[part], power)
            gains *= values[part].reshape(gains.shape) @ transform.T
            sums[part] += (gains @ transform).reshape(sums[part].shape)
    return total[_BLOCK : _BLOCK + rows, _BLOCK : _BLOCK + columns] / len(_ORIGINS)


def _padded(image: Array) -> Array:
    return np.pad(image, _BLOCK, "symmetric")


def _blocks(image: Array, top: int, left: int) -> Array:
    """A view (down, across, side, side) of the whole blocks from this corner on."""
    down, across = (len(image) - top) // _BLOCK, (image.shape[1] - left) // _BLOCK
    inner = image[top : top + down * _BLOCK, left : left + across * _BLOCK]
    return inner.reshape(down, _BLOCK, across, _BLOCK).swapaxes(1, 2)


def denoise_binned(
    images: Array, relative_variance: Array, counts: float, prior: Callable[[Array, Array], Array]
) -> Array:
    """Apply `prior` to (rows, R, columns) images that hold `counts` a pixel, on average.

    Pixels are joined until their noise is near to Gaussian. A single count in the dark would still
    stand out, so its own variance is added to the level.
    """
    rows, _, columns = images.shape
    sides = [side for side in _BIN_SIDES if side == 1 or 8 * side <= min(rows, columns)]
    side = next((side for side in sides if counts * side**2 >= _COUNTS_PER_BIN), sides[-1])
    relative_variance = relative_variance + np.float32(1 / (counts * side**2))
    if side == 1:
        return prior(images, relative_variance)

    def binned(values: Array) -> Array:
        padded = np.pad(values, ((0, -rows % side), (0, 0), (0, -columns % side)), "symmetric")
        return padded.reshape(len(padded) // side, side, values.shape[1], -1, side).mean((1, 4))

    estimate = prior(binned(images) * side, binned(relative_variance[:, None])[:, 0]) / side
    return zoom(estimate, (side, 1, side), order=1, mode="nearest", grid_mode=True)[
        :rows, :, :columns
    ]
