"""Which axis of an array holds the bands, judged by its name or by the values."""

import re

import numpy as np

from rctv._cube import Array

_PAIRS = 24
_COMPONENTS = 3
_SHORTEST_SIDE = 16
_ROLES = {
    "bands": r"n?bands?|wave\w*|wvl|wl|lambda|spectr\w+|n?chan(nel)?s?|energy|freq\w*|raman|c",
    "rows": r"n?y|ydim|n?rows?|n?lines?|lat(itude)?|northing|downtrack|along\w*|n?scans?|height",
    "columns": r"n?x|xdim|n?col(umn)?s?|n?samples?|n?pixels?|lon(gitude)?|easting|a?cross\w*|width",
}


def role(name: str) -> str | None:
    """Return what the first telling word of a dimension's name stands for."""
    words = re.findall("[a-z]+", name.lower())
    return next((r for word in words for r, p in _ROLES.items() if re.fullmatch(p, word)), None)


def sample_indices(length: int) -> Array:
    """The positions along an axis that are looked at: pairs of neighbours, evenly spread."""
    starts = np.linspace(0, length - 2, min(length - 1, _PAIRS)).round().astype(int)
    return np.stack([starts, starts + 1], axis=1).ravel()


def may_be_bands_first(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[0] > 1 and min(shape[1:]) >= _SHORTEST_SIDE


def looks_bands_first(array: Array) -> bool:
    """True only if the first axis is plainly spectral and the other two plainly spatial."""
    if not may_be_bands_first(array.shape):
        return False
    return sample_looks_bands_first(array[np.ix_(*map(sample_indices, array.shape))], array.shape)


def sample_looks_bands_first(sample: Array, shape: tuple[int, ...]) -> bool:
    """A few components explain a cube along its bands, but not along its rows or columns."""
    sample = np.asarray(sample, np.float64)
    finite = np.isfinite(sample)
    if finite.mean() < 0.5:
        return False
    low, middle, high = np.percentile(sample[finite], (1, 50, 99))
    if not 0 < high - low < np.inf:
        return False
    sample = (np.where(finite, sample, middle).clip(low, high) - middle) / (high - low)
    (first, _), (second, error), (last, last_error) = (_unexplained(sample, a) for a in range(3))
    # Less evidence is needed if the last two axes are shaped like a picture and the first is short.
    picture = 2 * shape[0] <= min(shape[1:]) and max(shape[1:]) <= 1.5 * min(shape[1:])
    if picture and shape[0] <= 8 and 6 * shape[0] <= min(shape[1:]):
        return True  # so few bands are too far apart to be compared as neighbours
    factor, least = (1.5, 0.002) if picture else (3, 0.01)
    spatial = min(second - error, last - last_error)
    return bool(spatial > max(factor * first, least) and 3 * last > second)


def _unexplained(sample: Array, axis: int) -> tuple[float, float]:
    """The share of the variance beyond the first components along `axis`, and its uncertainty.

    The covariance is taken between diagonal neighbours, which share the scene but not its noise,
    stripes or dead lines.
    """
    slices = np.moveaxis(sample, axis, 0)[::2]
    slices = slices - slices.mean(axis=(1, 2), keepdims=True)
    these, neighbours = (slices[:, k::2, k::2].reshape(len(slices), -1) for k in (0, 1))
    covariance = these @ neighbours.T
    variances = np.linalg.eigvalsh(covariance + covariance.T)[::-1]
    total = max(variances.clip(0).sum(), np.finfo(float).tiny)
    # Only noise makes a variance negative.
    return variances[_COMPONENTS:].sum() / total, max(-variances[-1], 0) / total
