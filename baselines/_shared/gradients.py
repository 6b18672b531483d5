"""Periodic differences of (bands, rows, columns) planes, fused and in place, and their solve.

`fields` holds one array of the planes' shape for each of the three axes, in that order.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rctv._cube import Array
from rctv._numerics.operators import clip_scalar, difference
from rctv._numerics.periodic import PeriodicSystem
from rctv._runtime.jit import kernel
from rctv._runtime.threads import map_threads
from rctv.baselines._shared.noise_term import scalars
from rctv.baselines._shared.planes import mix_bands


def band_laplacian(bands: int) -> tuple[Array, Array]:
    """The eigenvalues and the real eigenvectors (columns) of DᵀD along the bands."""
    matrix = difference(np.eye(bands), 0)
    values, vectors = np.linalg.eigh(matrix.T @ matrix)
    return np.maximum(values, 0), vectors


class GradientSystem:
    """(I + Σᵢ weights[i]·DᵢᵀDᵢ)x = b. Rotating the bands leaves one 2-D system a plane."""

    def __init__(self, shape: Sequence[int], dtype: DTypeLike, weights: Sequence[float]) -> None:
        values, self._rotation = band_laplacian(shape[0])
        self._systems = [
            PeriodicSystem(shape[1:], dtype, 1 + weights[0] * value, weights[1:])
            for value in values
        ]

    def solve(self, values: Array, spare: Array) -> None:
        """Replace the right side `values` by x. `spare`, of the same shape, is overwritten."""

        def solve_plane(index: int) -> None:
            spare[index] = self._systems[index].solve(spare[index])

        mix_bands(self._rotation.T, values, spare)
        map_threads(solve_plane, range(len(spare)))
        mix_bands(self._rotation, spare, values)


def add_differences(fields: Array, planes: Array, keep: float, scale: float) -> None:
    """fieldsᵢ = keep·fieldsᵢ + scale·Dᵢ(planes)."""
    weights = scalars(planes, keep, scale)
    map_threads(lambda band: _add_differences(band, fields, planes, *weights), range(len(planes)))


def add_adjoints(base: Array, fields: Array, weights: Sequence[float], out: Array) -> None:
    """out = base + Σᵢ weights[i]·Dᵢᵀ(fieldsᵢ). `out` may be `base`.

    Two fields stand for the rows and the columns.
    """
    factors = scalars(out, *weights)
    map_threads(lambda band: _add_adjoints(band, base, fields, factors, out), range(len(out)))


def shrink_differences(
    planes: Array, multipliers: Array, fields: Array, thresholds: Sequence[float], growth: float
) -> None:
    """Fᵢ = soft(DᵢZ + Γᵢ/μ, thresholds[i]); Γᵢ += μ(DᵢZ − Fᵢ); μ *= growth.

    `multipliers` holds Γᵢ/μ, and `fields` receives Fᵢ − Γᵢ/μ.
    """
    arguments = (
        planes,
        multipliers,
        fields,
        scalars(planes, *thresholds),
        *scalars(planes, 1 / growth),
    )
    map_threads(lambda band: _shrink_differences(band, *arguments), range(len(planes)))


@kernel
def neighbours(planes: Array, band: int, row: int, axis: int, step: int, spare: Array) -> Array:
    """The line of values `step` = ±1 further along `axis`, in `spare` if it must be copied."""
    bands, rows, columns = planes.shape
    if axis == 0:
        return planes[(band + step) % bands, row]
    if axis == 1:
        return planes[band, (row + step) % rows]
    line = planes[band, row]
    if step > 0:
        for j in range(columns - 1):
            spare[j] = line[j + 1]
        spare[-1] = line[0]
    else:
        for j in range(columns - 1):
            spare[j + 1] = line[j]
        spare[0] = line[-1]
    return spare


@kernel
def _add_differences(band: int, fields: Array, planes: Array, keep: Any, scale: Any) -> None:
    spare = np.empty(planes.shape[2], planes.dtype)
    for row in range(planes.shape[1]):
        line = planes[band, row]
        for axis in range(3):
            ahead, field = neighbours(planes, band, row, axis, 1, spare), fields[axis, band, row]
            for j in range(len(line)):
                field[j] = keep * field[j] + scale * (ahead[j] - line[j])


@kernel
def _add_adjoints(band: int, base: Array, fields: Array, weights: Array, out: Array) -> None:
    spare, total = np.empty(out.shape[2], out.dtype), np.empty(out.shape[2], out.dtype)
    for row in range(out.shape[1]):
        source, target = base[band, row], out[band, row]
        for j in range(len(total)):
            total[j] = source[j]
        for index in range(len(fields)):
            behind = neighbours(fields[index], band, row, 3 - len(fields) + index, -1, spare)
            field, weight = fields[index, band, row], weights[index]
            for j in range(len(total)):
                total[j] += weight * (behind[j] - field[j])
        for j in range(len(total)):
            target[j] = total[j]


@kernel
def _shrink_differences(
    band: int, planes: Array, multipliers: Array, fields: Array, bounds: Array, decay: Any
) -> None:
    spare = np.empty(planes.shape[2], planes.dtype)
    for row in range(planes.shape[1]):
        line = planes[band, row]
        for axis in range(3):
            ahead, bound = neighbours(planes, band, row, axis, 1, spare), bounds[axis]
            multiplier, field = multipliers[axis, band, row], fields[axis, band, row]
            for j in range(len(line)):
                shifted = ahead[j] - line[j] + multiplier[j]
                ascended = clip_scalar(shifted, bound)
                multiplier[j] = ascended * decay
                field[j] = shifted - ascended - ascended * decay
