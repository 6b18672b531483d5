"""How the noise's variance changes over the image, as between two detectors.

It is measured where the scene has least power: in the diagonal detail of 2×2 pixels, along the
weakest spectral directions. A median over cells keeps small features out of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.ndimage import grey_closing, maximum_filter, median_filter, minimum_filter

from rctv._blind.survey.windows import Observed
from rctv._cube import Array
from rctv._runtime.threads import for_blocks

_ALIKE = 2.0  # the factor from the scene's mean variance within which a place counts as usual
_LEAST_CELLS = 4  # across a quiet area; smaller ones arise by chance
_TRUSTED_DIRECTIONS = 8  # with fewer, texture passes for noise, and the level can only fall

_MOST_DIRECTIONS = 24
_CELL_VALUES = 32  # give a cell's variance to a quarter, and the median of nine to a tenth
_CELL_SIDES = 4, 6, 12  # divide the alignment of tiles
_LEAST = 1e-6


class Levelled(Observed, Protocol):
    """A cube whose `relative_variance` has the factor `local_level` in it."""

    local_level: Array


@dataclass(frozen=True)
class LocalLevel:
    directions: Array  # (count, bands)
    usual: float = 1  # the scene's mean variance along them

    def renew(self, cube: Levelled, *, final: bool = False) -> None:
        """Set each pixel's variance over the one that the rest of the model expects."""
        rows, columns = cube.present.shape
        ratio = self._cells(cube) / self.usual
        highest = np.inf if len(self.directions) >= _TRUSTED_DIRECTIONS else 1
        ratio = np.where((ratio > _ALIKE) | (ratio < 1 / _ALIKE), ratio.clip(_LEAST, highest), 1)
        ratio = grey_closing(ratio, _LEAST_CELLS)
        # On a border, too low a σ makes suspects of sound values, and too high a one blurs them.
        ratio = (minimum_filter if final else maximum_filter)(ratio, 3).astype(np.float32)
        level = ratio[np.arange(rows) // self._side][:, np.arange(columns) // self._side]
        # The dark has few counts and long tails, for which the rounds' floor on σ allows.
        level[(level < 1) & (cube.relative_variance < cube.local_level / _ALIKE)] = 1
        cube.relative_variance *= level / cube.local_level
        cube.local_level = np.ascontiguousarray(level)

    @property
    def _side(self) -> int:
        enough = (s for s in _CELL_SIDES if s * s * len(self.directions) >= 4 * _CELL_VALUES)
        return next(enough, _CELL_SIDES[-1])

    def _cells(self, cube: Levelled) -> Array:
        """The local median of the cells' variances; NaN where most pixels are missing."""
        (rows, columns), side = cube.present.shape, self._side
        energy = np.zeros((2, -(-rows // side) * side // 2, -(-columns // side) * side // 2))

        def measure(start: int, stop: int) -> None:
            span, end = slice(2 * start, 2 * stop), columns - columns % 2
            down = cube.pseudo[span][::2, :, :end] - cube.pseudo[span][1::2, :, :end]
            detail = self.directions @ (down[..., ::2] - down[..., 1::2])
            shape = stop - start, 2, end // 2, 2
            whole = cube.present[span, :end].reshape(shape).all(axis=(1, 3))
            expected = (
                (cube.relative_variance[span] / cube.local_level[span])[:, :end]
                .reshape(shape)
                .sum(axis=(1, 3))
            )
            power = np.square(detail, dtype=float).mean(axis=1) / expected
            energy[:, start:stop, : end // 2] = power * whole, whole

        for_blocks(measure, rows // 2, block=8)
        shape = 2, energy.shape[1] * 2 // side, side // 2, -1, side // 2
        total, count = energy.reshape(shape).sum(axis=(2, 4))
        variance = median_filter(np.where(count, total / count.clip(1), np.inf), 3, mode="mirror")
        return np.where(np.isinf(variance), np.nan, variance)


def fit_local_level(cubes: Sequence[Levelled], coarse: Array, sigma: Array) -> LocalLevel:
    """`coarse` is the covariance of the 2×2 sums, and `sigma` each band's rough noise."""
    vectors = np.linalg.eigh(coarse / np.outer(sigma, sigma))[1][:, : max(len(sigma) // 2, 1)]
    level = LocalLevel((vectors[:, -_MOST_DIRECTIONS:].T / sigma).astype(np.float32))
    cells = np.concatenate([level._cells(cube).ravel() for cube in cubes])
    cells = cells[cells > 0]
    average = np.mean if len(level.directions) >= _TRUSTED_DIRECTIONS else np.median
    return replace(level, usual=float(average(cells)) if len(cells) else np.nan)
