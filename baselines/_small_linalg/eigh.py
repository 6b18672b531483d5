"""The leading eigenpairs of a float32 Gram matrix, through Householder's tridiagonal form.

Each sweep over a matrix applies one reflection and prepares the next, so it is read once a step.
The rows that are done form the corner that Lanczos steps would give, so the reduction stops once
the pairs that are wanted have converged there.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.simd import LANES
from rctv._runtime.jit import kernel, leaf_kernel
from rctv.baselines._small_linalg.microkernels import SWEPT_ROWS, reflection_sweep, symmetric_sweep
from rctv.baselines._small_linalg.products import padded
from rctv.baselines._small_linalg.tridiagonal import count_above, leading_pairs

_EPSILON = 1e-7
_FIRST_CHECK = 24
_RITZ_TOLERANCE = 1e-2


@kernel
def gram_pairs(gram: Array, size: int, floor: float, most: int) -> tuple[Array, Array]:
    """Up to `most` eigenvalues above `floor`, largest first, and their vectors as rows.

    The matrix is the lower triangle of `gram[:size, :size]`. Eigenvalues within the rounding error
    of the trace are left out.
    """
    width, trace = padded(size), 1e-30
    for i in range(size):
        trace += gram[i, i]
    floor, scale = max(floor / trace, _EPSILON), np.float32(1 / trace)
    matrix = np.zeros((width, width), np.float32)
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = scale * gram[i, j]
        for j in range(i - i % LANES, i):
            matrix[j, i] = matrix[i, j]
    reflections, work = np.zeros((size + 1, width), np.float32), np.zeros((2, width), np.float32)
    diagonal, coupling = np.zeros(size), np.zeros(size)
    first, steps = size, _FIRST_CHECK
    while True:
        last, first = first, size - steps if 2 * steps < size else 0
        _tridiagonalise(matrix, first, last, diagonal, coupling, reflections, work)
        d, e = diagonal[first:], coupling[first:]
        count = min(count_above(d, e, floor), most)
        if first == 0 or 2 * count + 8 <= steps:
            # The next pair shows whether another eigenvalue may still rise above the floor.
            watched = count if first == 0 else min(count + 1, count_above(d, e, _EPSILON))
            values, mixtures = leading_pairs(d, e, watched, floor if first == 0 else _EPSILON)
            if first == 0 or _have_converged(values, mixtures, d, coupling[first - 1 :], floor):
                break
        steps = max(steps * 3 // 2, 5 * count // 2)
    for index in range(count):
        values[index] *= trace
    return values[:count], _reflect(mixtures[:count], reflections)


@leaf_kernel
def _have_converged(
    values: Array, mixtures: Array, diagonal: Array, coupling: Array, floor: float
) -> bool:
    """Whether a corner's pairs are the whole matrix's. `coupling[0]` joins it to the rest."""
    rest, split = 1.0, False
    for i in range(len(diagonal)):
        rest -= diagonal[i]
        split |= abs(coupling[i]) < 10 * _EPSILON
    converged = rest < floor or not split  # a corner that has split off says nothing of the rest
    for i in range(len(values)):
        residual = abs(coupling[0] * mixtures[i, 0])
        converged &= residual <= _RITZ_TOLERANCE * floor or residual <= (floor - values[i]) / 4
    return converged


@leaf_kernel
def _tridiagonalise(
    matrix: Array,
    first: int,
    last: int,
    diagonal: Array,
    coupling: Array,
    reflections: Array,
    work: Array,
) -> None:
    """Clear rows `last` − 1 up to `first`. Row m of `reflections` gets the u of its I − uuᵀ."""
    width, w, image = len(matrix), work[0], work[1]
    for m in range(last - 1, first - 1, -1):
        u, following, row = reflections[m + 1], reflections[m], matrix[m]
        own_u, own_w, square = u[m], w[m], np.float32(0)
        diagonal[m] = row[m] - np.float32(2) * own_u * own_w
        if m == 0:
            break
        for j in range(m):
            entry = following[j] = row[j] - own_u * w[j] - own_w * u[j]
            square += entry * entry
        length = np.copysign(np.sqrt(square), following[m - 1])
        coupling[m - 1] = -length
        following[m - 1] += length
        norm = np.float32(1 / np.sqrt(length * following[m - 1]) if square > 1e-30 else 0)
        for j in range(m):
            following[j] *= norm
        for j in range(width):
            image[j] = 0
        for top in range(0, m, SWEPT_ROWS):
            symmetric_sweep(matrix, top, width, u, w, following, image)
        half = np.float32(0)
        for j in range(width):
            half += np.float32(0.5) * following[j] * image[j]
        for j in range(width):
            w[j] = image[j] - half * following[j]


@kernel
def _reflect(mixtures: Array, reflections: Array) -> Array:
    """Turn the eigenvectors of the tridiagonal corner into the first matrix's."""
    (count, steps), size, width = mixtures.shape, len(reflections) - 1, reflections.shape[1]
    rows = np.zeros((padded(count), width), np.float32)
    for i in range(count):
        for j in range(steps):
            rows[i, size - steps + j] = mixtures[i, j]
    weights = np.zeros((size + 1, len(rows)), np.float32)
    for m in range(size - steps + 1, size + 1):
        u, following, known, image = reflections[m - 1], reflections[m], weights[m - 1], weights[m]
        for first in range(0, count, SWEPT_ROWS):
            reflection_sweep(rows, first, width, -(-m // LANES), u, known, following, image)
    vectors = np.empty((count, size), np.float32)
    for i in range(count):
        for j in range(size):
            vectors[i, j] = rows[i, j]
    return vectors
