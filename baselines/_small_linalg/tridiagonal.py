"""The leading eigenpairs of a symmetric tridiagonal matrix.

Each eigenpair has one lane of every loop, so the loops are vectorised. QR steps are one long chain
of dependent operations, and cannot leave out the eigenvectors that shrinkage discards.
"""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel, leaf_kernel

_LANES = 32  # whole vectors leave no scalar tail
_BISECTIONS = 26
# Gaps between eigenvalues, relative to them and to the largest one. Bisection in float32 is a
# hundred times more precise than the smallest gap, and vectors across a narrow one are not quite
# orthogonal.
_SMALLEST_GAP, _NARROW_GAP, _SHARE_OF_LARGEST = 1e-5, 1e-3, 1e-4
_TINY = 1e-30


@leaf_kernel
def count_above(diagonal: Array, coupling: Array, floor: float) -> int:
    """The number of eigenvalues above `floor`: that of the positive pivots of T − floor·I."""
    count, pivot = 0, np.inf
    for i in range(len(diagonal)):
        pivot = diagonal[i] - floor - (coupling[i - 1] ** 2 + _TINY) / pivot
        count += pivot >= 0
    return count


@kernel
def leading_pairs(diagonal: Array, coupling: Array, count: int, low: float) -> tuple[Array, Array]:
    """The `count` largest eigenvalues, all above `low` > 0, and their float32 vectors as rows.

    `coupling[i]` joins rows i and i + 1; its last entry is ignored.
    """
    values = _bisect(diagonal, coupling, -(-count // _LANES) * _LANES, low)
    gaps = np.empty(count)
    for lane in range(1, count):
        unit = values[lane] + _SHARE_OF_LARGEST * values[0]
        gaps[lane] = (values[lane - 1] - values[lane]) / unit
        if gaps[lane] < _SMALLEST_GAP:
            return _leading_pairs_by_lapack(diagonal, coupling, count)
    columns = _twisted_vectors(diagonal, coupling, values)
    vectors, cluster = np.empty((count, len(diagonal)), np.float32), 0
    for lane in range(count):
        for i in range(len(diagonal)):
            entry = columns[i, lane]
            vectors[lane, i] = entry if abs(entry) > 1e-12 else 0  # subnormal numbers are slow
        if lane == 0 or gaps[lane] > _NARROW_GAP:
            cluster = lane
        for other in range(cluster, lane):
            overlap = np.float32(0)
            for i in range(len(diagonal)):
                overlap += vectors[lane, i] * vectors[other, i]
            for i in range(len(diagonal)):
                vectors[lane, i] -= overlap * vectors[other, i]
    return values[:count], vectors


@kernel
def _bisect(diagonal: Array, coupling: Array, lanes: int, low: float) -> Array:
    """Lane k halves, on a log scale, an interval around the (k + 1)th largest eigenvalue."""
    high = 2 * low
    for i in range(len(diagonal)):
        high = max(high, diagonal[i] + abs(coupling[i]) + abs(coupling[i - 1]))
    ratio = np.sqrt(high / low)
    values, shifts = np.empty(lanes), np.empty(lanes, np.float32)
    pivots, counts = np.empty(lanes, np.float32), np.empty(lanes, np.float32)
    for lane in range(lanes):
        values[lane] = low * ratio
    for _ in range(_BISECTIONS):
        for lane in range(lanes):
            shifts[lane], pivots[lane], counts[lane] = values[lane], np.inf, 0
        for i in range(len(diagonal)):
            entry, square = np.float32(diagonal[i]), np.float32(coupling[i - 1] ** 2 + _TINY)
            for lane in range(lanes):
                pivot = (entry - shifts[lane]) - square / pivots[lane]
                pivots[lane] = pivot
                counts[lane] += np.float32(pivot >= 0)
        ratio = np.sqrt(ratio)
        for lane in range(lanes):
            values[lane] *= ratio if counts[lane] > lane else 1 / ratio
    return values


@kernel
def _twisted_vectors(diagonal: Array, coupling: Array, values: Array) -> Array:
    """Unit eigenvectors as columns, by twisted factorisation.

    T − λI is eliminated from both ends. The vector is 1 in the row where the two eliminations meet
    with the smallest pivot, and follows from their multipliers on either side.
    """
    size, lanes = len(diagonal), len(values)
    down, up = np.zeros((size + 1, lanes)), np.zeros((size + 1, lanes))
    for i in range(size):
        entry, before, after = diagonal[i], coupling[i - 1], coupling[i]
        earlier, current = down[i], down[i + 1]
        for lane in range(lanes):
            pivot = entry - values[lane] + before * earlier[lane]
            current[lane] = -after / (pivot if pivot != 0 else _TINY)
    least, twist = np.empty(lanes), np.zeros(lanes)
    for lane in range(lanes):
        least[lane] = np.inf
    for i in range(size - 1, -1, -1):
        entry, before, after = diagonal[i], coupling[i - 1], coupling[i]
        earlier, later, current = down[i], up[i + 1], up[i]
        for lane in range(lanes):
            pivot = entry - values[lane] + after * later[lane]
            current[lane] = -before / (pivot if pivot != 0 else _TINY)
            meeting = abs(pivot + before * earlier[lane])
            twist[lane] = i if meeting < least[lane] else twist[lane]
            least[lane] = min(meeting, least[lane])
    vectors, running, norms = np.empty((size, lanes)), np.zeros(lanes), np.zeros(lanes)
    for i in range(size - 1, -1, -1):
        multipliers, row = down[i + 1], vectors[i]
        for lane in range(lanes):
            running[lane] = row[lane] = running[lane] * multipliers[lane] + (twist[lane] == i)
    for i in range(size):
        multipliers, row = up[i], vectors[i]
        for lane in range(lanes):
            entry = running[lane] * multipliers[lane] if i > twist[lane] else row[lane]
            running[lane] = row[lane] = entry
            norms[lane] += entry * entry
    for lane in range(lanes):
        norms[lane] = 1 / np.sqrt(norms[lane])
    for i in range(size):
        for lane in range(lanes):
            vectors[i, lane] *= norms[lane]
    return vectors


@kernel
def _leading_pairs_by_lapack(diagonal: Array, coupling: Array, count: int) -> tuple[Array, Array]:
    """For repeated eigenvalues, whose lanes would all find the same vector."""
    size = len(diagonal)
    matrix = np.zeros((size, size), np.float32)
    for i in range(size):
        matrix[i, i] = diagonal[i]
        if i > 0:
            matrix[i, i - 1] = matrix[i - 1, i] = coupling[i - 1]
    ascending, columns = np.linalg.eigh(matrix)
    values, vectors = np.empty(count), np.empty((count, len(matrix)), np.float32)
    for rank in range(count):
        values[rank] = ascending[-1 - rank]
        for i in range(len(matrix)):
            vectors[rank, i] = columns[i, -1 - rank]
    return values, vectors
