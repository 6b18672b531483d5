"""Bands that were enlarged from a coarser grid by repeating pixels, as Sentinel-2's often are.

Their noise repeats too, and would pass for scene. So they are denoised on their own grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rctv._cube import Array

_REPEATED = 0.9  # of a line's pixels equal those of the next, if it is a copy
_LEAST_FACTOR = 1.4

_LINES, _PIXELS = 256, 32  # that are looked at, and along each


def enlarged_groups(samples: Sequence[Array]) -> list[Array]:
    """The enlarged bands of (rows, columns, bands) samples, in one array for each factor."""
    factors = np.array([_factor(samples), _factor([cube.swapaxes(0, 1) for cube in samples])])
    keys = np.rint(factors.mean(axis=0)) * (factors.min(axis=0) > _LEAST_FACTOR)
    return [np.flatnonzero(keys == key) for key in np.unique(keys) if key]


def _factor(samples: Sequence[Array]) -> Array:
    """For each band, its rows over those that are no copies; 0 if copies do not come regularly."""
    shares = []
    for cube in samples:
        top = max(len(cube) - _LINES, 0) // 2
        part = cube[top : top + _LINES, :: max(cube.shape[1] // _PIXELS, 1) | 1]
        valid = np.isfinite(part[1:]) & np.isfinite(part[:-1])
        with np.errstate(invalid="ignore"):
            shares.append((valid & (part[1:] == part[:-1])).sum(axis=1) / valid.sum(axis=1))
    share, factor = np.concatenate(shares), np.zeros(samples[0].shape[2])
    for band in np.flatnonzero((share > _REPEATED).any(axis=0)):
        known = share[~np.isnan(share[:, band]), band]
        runs = np.diff(np.flatnonzero(known <= _REPEATED))
        if len(runs) > 4 and np.median(known[known <= _REPEATED]) < 0.5:
            factor[band] = runs.mean() * (np.ptp(np.percentile(runs, [20, 80])) <= 1)
    return factor


@dataclass(frozen=True)
class CoarseGrid:
    """Which of a cube's rows and columns are the first of a coarse pixel."""

    rows: Array
    columns: Array

    @classmethod
    def of(cls, bands: Array) -> "CoarseGrid":
        """Read the grid from the enlarged bands themselves, so that a tile needs no origin."""

        def firsts(values: Array) -> Array:
            differs = (values[1:] != values[:-1]) & np.isfinite(values[1:] + values[:-1])
            count = differs.sum(axis=(1, 2))
            return np.append(True, count > (1 - _REPEATED) * np.isfinite(values[1:]).sum((1, 2)))

        return cls(firsts(bands), firsts(bands.swapaxes(0, 1)))

    def reduce(self, cube: Array) -> Array:
        """The mean of each coarse pixel's valid values."""
        valid = np.isfinite(cube)
        sums = np.stack([np.where(valid, cube, 0), valid], dtype=float)
        for axis, firsts in ((1, self.rows), (2, self.columns)):
            sums = np.add.reduceat(sums, np.flatnonzero(firsts), axis)
        with np.errstate(invalid="ignore"):
            return np.asarray(sums[0] / sums[1])

    def enlarge(self, cube: Array) -> Array:
        return np.asarray(cube[self.rows.cumsum() - 1][:, self.columns.cumsum() - 1])
