"""Whether an array that is taken for (rows, columns, bands) has its bands first instead."""

import numpy as np

from rctv._cube import Array

_SAMPLES = 32
_COMPONENTS = 3
_SHORTEST_SIDE = 16


def sample_indices(length: int) -> Array:
    """The positions along an axis that `looks_bands_first` looks at."""
    return np.linspace(0, length - 1, min(length, _SAMPLES)).round().astype(int)


def looks_bands_first(array: Array, shape: tuple[int, ...] | None = None) -> bool:
    """True only if the first axis is plainly spectral and the other two plainly spatial.

    A few components explain a cube along its bands, but not along its rows or columns.
    `shape` is that of the whole array, if only a sample is passed.
    """
    if array.ndim != 3 or array.shape[0] < 2 or min(array.shape[1:]) < _SHORTEST_SIDE:
        return False
    sample = np.asarray(array[np.ix_(*map(sample_indices, array.shape))], np.float64)
    finite = np.isfinite(sample)
    if finite.mean() < 0.5:
        return False
    low, middle, high = np.percentile(sample[finite], (1, 50, 99))
    if not 0 < high - low < np.inf:
        return False
    sample = (np.where(finite, sample, middle).clip(low, high) - middle) / (high - low)
    first, second, last = (_unexplained(sample, axis) for axis in range(3))
    shape = shape or array.shape
    # Less evidence is needed if the last two axes are shaped like a picture and the first is short.
    picture = 2 * shape[0] <= min(shape[1:]) and max(shape[1:]) <= 1.5 * min(shape[1:])
    factor, least = (1.5, 0.004) if picture else (3, 0.02)
    return bool(min(second, last) > max(factor * first, least) and 3 * last > second)


def _unexplained(sample: Array, axis: int) -> float:
    """The share of the signal's variance beyond the first components along `axis`."""
    slices = np.moveaxis(sample, axis, 0).reshape(sample.shape[axis], -1)
    slices = slices - slices.mean(axis=1, keepdims=True)
    variances = np.linalg.eigvalsh(slices @ slices.T)[::-1]
    if len(variances) > 2 * _COMPONENTS:  # white noise spreads to about 1.5 times its median
        variances = (variances - 1.5 * np.median(variances[_COMPONENTS:])).clip(0)
    return float(variances[_COMPONENTS:].sum() / max(variances.sum(), np.finfo(float).tiny))
