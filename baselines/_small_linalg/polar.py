"""Singular value shrinkage and the polar factor of small float32 matrices, inside kernels."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv.baselines._shared.shrinkage import logsh
from rctv.baselines._small_linalg.eigh import gram_pairs
from rctv.baselines._small_linalg.products import (
    LOWER,
    PANEL,
    add_column_products,
    multiply,
    padded,
)

_POLAR_FLOOR = 1e-6
_POLAR_STEPS = 50

_logsh = kernel(logsh)


@kernel
def log_shrinkage(gram: Array, size: int, c: float) -> tuple[Array, Array, Array]:
    """From AAᵀ, the factors L and R for which LRA is A with logsh(·, c) on its singular values.

    AAᵀ is the lower triangle of `gram[:size, :size]`. The third result holds the shrunk singular
    values that are not zero.
    """
    values, vectors = gram_pairs(gram, size, 4 * c, size)
    scaled = np.empty((size, len(values)), np.float32)
    for index in range(len(values)):
        singular = np.sqrt(values[index])
        values[index] = max(_logsh(singular, c), singular / 2)  # rounding at the threshold
        gain = np.float32(values[index] / singular)
        for j in range(size):
            scaled[j, index] = gain * vectors[index, j]
    return scaled, vectors, values


@kernel
def completed_polar(matrix: Array, rows: int, columns: int) -> Array:
    """The transposed polar factor of the tall `matrix[:rows, :columns]`, by Newton–Schulz steps.

    A trace of the identity is added first, so that zero columns get orthonormal directions too.
    """
    width, square = padded(columns), np.float32(0)
    for i in range(rows):
        for j in range(columns):
            square += matrix[i, j] * matrix[i, j]
    scale = np.float32(1 / np.sqrt(square) if square > 1e-30 else 0)
    factor, spare = np.zeros((rows, width), np.float32), np.empty((rows, width), np.float32)
    for i in range(rows):
        for j in range(columns):
            factor[i, j] = scale * matrix[i, j] + np.float32(_POLAR_FLOOR * (i == j))
    step = np.empty((columns, width), np.float32)
    entries, smallest = step.reshape(-1), _POLAR_FLOOR
    for _ in range(_POLAR_STEPS):
        entries[:] = 0
        add_column_products(factor, factor, 1.0, LOWER, step)
        deficit = float(columns)
        for j in range(columns):
            deficit -= step[j, j]
        # A gain near √3 would fold the largest singular value down into the rounding errors.
        gain = 1.0 if deficit < 0.01 else min(np.sqrt(3 / (1 + smallest + smallest**2)), 1.65)
        smallest *= 1.5 * gain - 0.5 * gain**3 * smallest**2
        for index in range(len(entries)):
            entries[index] *= np.float32(-0.5 * gain**3)
        for j in range(columns):
            step[j, j] += 1.5 * gain
            for i in range(np.uint64(j - j % PANEL)):
                step[i, np.uint64(j)] = step[np.uint64(j), i]
        multiply(factor, step.reshape(1, columns, width), spare.reshape(1, rows, width))
        factor, spare = spare, factor
        if deficit < 1e-3:
            break
    turned = np.empty((columns, rows), np.float32)
    for j in range(columns):
        for i in range(rows):
            turned[j, i] = factor[i, j]
    return turned
