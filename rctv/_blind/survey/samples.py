"""Bounded samples of pixels, from which the steps around the restoration take their statistics."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rctv._cube import Array

MAD_TO_SIGMA = 1.4826

_SAMPLE_PIXELS = 2048


def valid_pixels(cube: Array) -> Array:
    """Judged from a few bands, which is enough to choose samples."""
    valid = np.isfinite(cube[..., 0])
    doubted = np.nonzero(~valid)
    for band in range(0, cube.shape[2], max(1, cube.shape[2] // 5))[1:]:
        found = np.isfinite(cube[..., band][doubted])
        valid[doubted] = found
        doubted = doubted[0][~found], doubted[1][~found]
    return np.asarray(valid)


def nonzero_pixels(bil: Array) -> Array:
    """The same for (rows, bands, columns) in which 0 marks a missing value."""
    return np.asarray((bil[:, :: max(1, bil.shape[1] // 5)] != 0).any(axis=1))


def sample_pixels(usable: Array, count: int = _SAMPLE_PIXELS) -> tuple[Array, Array]:
    """The rows and columns of up to `count` usable pixels, the same on every run."""
    places = np.flatnonzero(usable)
    if len(places) > count:
        places = np.sort(np.random.default_rng(0).choice(places, count, replace=False))
    return np.divmod(places, usable.shape[1])


def strips(values: Array, starts: Array, length: int) -> Array:
    """So many values from each of the flat `starts` on, in a last axis."""
    # As one item each, they are copied several times as fast.
    items = sliding_window_view(values.ravel(), length).view(f"V{length * values.itemsize}")
    return np.asarray(items[:, 0][starts][..., None].view(values.dtype))


def quantile(values: Array, share: float) -> Array:
    """Along the last axis and without NaN, or NaN. `np.nanquantile` is slow, and warns."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    ordered = np.sort(values, axis=-1)
    place = share * ((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1).clip(0)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    return np.asarray(low / 2 + high / 2)[..., 0]


def typical_size(values: Array) -> Array:
    """The robust standard deviation about 0 along the last axis, without zeros and NaN."""
    sizes = np.where(values == 0, np.nan, np.abs(values))
    return MAD_TO_SIGMA * np.nan_to_num(quantile(sizes, 0.5), posinf=0)
