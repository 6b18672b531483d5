"""Singular value shrinkage and the polar factor of small float32 matrices, inside kernels."""

import numpy as np

from rctv._cube import Array
from rctv._numerics.eigen import eigenpairs_above
from rctv._runtime.jit import kernel
from rctv.baselines._shared.shrinkage import logsh

_POLAR_FLOOR = 1e-6
_POLAR_STEPS = 50

logsh_scalar = kernel(logsh)


@kernel
def log_shrinkage(gram: Array, c: float) -> tuple[Array, Array, Array]:
    """From AAᵀ, the factors L and R for which LᵀRA is A with logsh(·, c) on its singular values.

    The third result holds the shrunk singular values that are not zero.
    """
    values, vectors = eigenpairs_above(gram, 4 * c)
    scaled = np.empty_like(vectors)
    for index in range(len(values)):
        singular = np.sqrt(values[index])
        values[index] = max(logsh_scalar(singular, c), singular / 2)  # rounding at the threshold
        gain = np.float32(values[index] / singular)
        for j in range(len(gram)):
            scaled[index, j] = gain * vectors[index, j]
    return scaled, vectors, values


@kernel
def completed_polar(matrix: Array) -> Array:
    """The polar factor of a tall matrix, by scaled Newton–Schulz steps, which are all products.

    A trace of the identity is added first, so that zero columns get orthonormal directions too.
    """
    rows, columns = matrix.shape
    norm = np.sqrt(np.dot(matrix.reshape(-1), matrix.reshape(-1)))
    scale = np.float32(1 / norm if norm > 1e-15 else 0)
    factor, spare = np.empty_like(matrix), np.empty_like(matrix)
    for i in range(rows):
        for j in range(columns):
            factor[i, j] = scale * matrix[i, j] + np.float32(_POLAR_FLOOR * (i == j))
    step = np.empty((columns, columns), np.float32)
    entries, smallest = step.reshape(-1), _POLAR_FLOOR
    for _ in range(_POLAR_STEPS):
        np.dot(factor.T, factor, step)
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
        np.dot(factor, step, spare)
        factor, spare = spare, factor
        if deficit < 1e-3:
            break
    return factor
