"""Gram matrices and their leading eigenpairs in float32, for kernels that need many thousands.

At sides of 30 to 400 LAPACK spends its time on set-up and on eigenvectors that shrinkage discards.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.tridiagonal import count_above, leading_pairs
from rctv._runtime.jit import kernel

_EPSILON = 1e-7
_FIRST_CHECK = 16
_RITZ_TOLERANCE = 1e-3


@kernel
def row_products(matrix: Array) -> Array:
    """AAᵀ from the panels of one triangle, since numba has no symmetric product."""
    size = len(matrix)
    side = 16 if size <= 64 else 48
    gram = np.empty((size, size), np.float32)
    for start in range(0, size, side):
        stop = min(start + side, size)
        panel = np.dot(matrix[:stop], matrix[start:stop].T)
        for i in range(stop):
            for j in range(start, stop):
                gram[i, j] = gram[j, i] = panel[i, j - start]
    return gram


@kernel
def eigenpairs_above(gram: Array, floor: float) -> tuple[Array, Array]:
    """The eigenvalues of a Gram matrix above `floor`, largest first, and their vectors as rows.

    Lanczos steps with full reorthogonalisation make it tridiagonal. They stop early once the pairs
    above `floor` have converged. Eigenvalues within the rounding error of the trace are left out.
    """
    size = len(gram)
    basis = np.empty((size, size), np.float32)
    diagonal, coupling = np.zeros(size), np.zeros(size)
    negligible = 1e-18
    for i in range(size):
        negligible += _EPSILON * gram[i, i]
    floor = max(floor, negligible)
    vector, steps, check = np.empty(size, np.float32), 0, _FIRST_CHECK
    length = 0.0
    while True:
        if length <= negligible:  # at the start, and whenever the basis spans whole eigenspaces
            for i in range(size):
                vector[i] = np.sin((i + 1.0) * (i + steps + 2.0) * 12.9898)
            length = _orthogonalise(vector, basis[:steps])
            coupling[steps - 1] = 0
        current, previous = basis[steps], basis[max(steps - 1, 0)]
        for i in range(size):
            current[i] = vector[i] * np.float32(1 / length)
        np.dot(gram, current, vector)
        along, back = _inner(vector, current), np.float32(coupling[steps - 1])
        diagonal[steps] = along
        steps += 1
        if steps < size:
            for i in range(size):
                vector[i] -= along * current[i] + back * previous[i]
            length = coupling[steps - 1] = _orthogonalise(vector, basis[:steps])
        if steps < size and steps != check:
            continue
        d, e = diagonal[:steps], coupling[:steps]
        kept = count_above(d, e, floor)
        if steps == size:
            values, mixtures = leading_pairs(d, e, kept, floor)
            return values, np.dot(mixtures, basis)
        if 2 * kept < steps:
            # The next pair shows whether another eigenvalue may still rise above the floor.
            watched = min(kept + 1, count_above(d, e, negligible))
            values, mixtures = leading_pairs(d, e, watched, negligible)
            converged = True
            for i in range(watched):
                residual = abs(e[-1] * mixtures[i, -1])
                converged &= residual <= max(_RITZ_TOLERANCE * floor, (floor - values[i]) / 4)
            if converged:
                return values[:kept], np.dot(mixtures[:kept], basis[:steps])
        check = max(steps * 3 // 2, 5 * kept // 2)
        check = check if 4 * check < 3 * size else size


@kernel
def _inner(first: Array, second: Array) -> np.float32:
    total = np.float32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _orthogonalise(vector: Array, basis: Array) -> float:
    """Remove from `vector` its part along the rows of `basis`, and return the length left."""
    square = _inner(vector, vector)
    for _ in range(3 if len(basis) else 0):
        inside = np.dot(np.dot(basis, vector), basis)
        for i in range(len(vector)):
            vector[i] -= inside[i]
        before, square = square, _inner(vector, vector)
        if square > 0.5 * before:  # little cancelled, so little rounding error is left
            break
    return np.sqrt(np.float64(square))
