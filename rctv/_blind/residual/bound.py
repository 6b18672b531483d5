"""The last step, and the promise: a measurement moves by no more than its noise allows.

With the residual r = (y − x̂)/σ, the result is y − g·(y − x̂), where

    g = min(1, k²/r²) · min(1, U/E).

The first factor keeps each move within k·σ, and makes it smaller the further the model is off. In
the second, E is the mean of min(r², k²) over 12×12 pixels of the band, and U the most that noise
reaches there. It returns what is faint in each value, but plain in many.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from rctv._blind.model import SceneModel
from rctv._blind.noise.variance import SKEW
from rctv._blind.residual.standardise import standardise
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_blocks

LIMIT = 4.5  # k; Gaussian noise goes this far in 7 values of a million
_ENERGY_ERRORS = 5.0  # standard deviations of E under noise alone

_CELL, _CELLS = 4, 3  # pixels of a cell, which divide the alignment of tiles; cells of a window


def bound(measured: Array, estimate: Array, model: SceneModel, local_level: Array) -> Array:
    """Move `estimate` back in place, and return where a value was beyond its own limit.

    All are (rows, bands, columns). Where `measured` is NaN, the estimate stands.
    """
    residual = standardise(measured, estimate, model.law, local_level, SKEW)
    # So many pixels' squared noise counts as one value. Counts have longer tails.
    area = 1 if model.correlation.spatial is None else model.correlation.spatial.area
    area += (model.bands.photon**2 / model.law.least / 2)[:, None]
    rows, bands, columns = residual.shape
    sums = np.zeros((2, -(-rows // _CELL), bands, -(-columns // _CELL)), np.float32)
    beyond = np.empty(residual.shape, bool)

    def add(start: int, stop: int) -> None:
        _add_energies(residual, start, stop, sums[0], sums[1])

    for_blocks(add, rows, block=4 * _CELL)
    energy, count = _CELLS**2 * uniform_filter(sums, (1, _CELLS, 1, _CELLS), mode="constant")
    usual = count + _ENERGY_ERRORS * np.sqrt(2 * area * count.clip(1))
    shares = (usual / np.maximum(energy, usual)).astype(np.float32)

    def move(start: int, stop: int) -> None:
        _move_back(measured, residual, shares, start, stop, estimate, beyond)

    for_blocks(move, rows)
    return beyond


@disjoint_kernel
def _add_energies(residual: Array, start: int, stop: int, energy: Array, count: Array) -> None:
    for row in range(start, stop):
        for band in range(residual.shape[1]):
            for j in range(residual.shape[2]):
                r = residual[row, band, j]
                energy[row // _CELL, band, j // _CELL] += min(r * r, np.float32(LIMIT**2))
                count[row // _CELL, band, j // _CELL] += np.float32(r != 0)


@disjoint_kernel
def _move_back(
    measured: Array, residual: Array, shares: Array, start: int, stop: int, x: Array, beyond: Array
) -> None:
    limit = np.float32(LIMIT**2)
    for row in range(start, stop):
        for band in range(residual.shape[1]):
            for j in range(residual.shape[2]):
                square = residual[row, band, j] ** 2
                share = shares[row // _CELL, band, j // _CELL] * limit / max(square, limit)
                beyond[row, band, j] = square > limit
                if square > 0 and share < 1:
                    y = measured[row, band, j]
                    x[row, band, j] = y - share * (y - x[row, band, j])
