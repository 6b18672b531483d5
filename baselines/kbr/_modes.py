"""Products along the three modes of a C-ordered (patches, pixels, bands) float32 tensor.

Zeros pad the bands to whole vectors, so a matrix may be smaller than the last axis.
"""

from typing import cast

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv.baselines._small_linalg.products import (
    add_column_products,
    multiply,
    padded,
    row_products,
)

# Typed, since numba would compile a kernel once more for each literal argument.
PATCHES, PIXELS, BANDS = (cast(int, np.intp(axis)) for axis in range(3))


@kernel
def mode_product(tensor: Array, matrix: Array, axis: int) -> Array:
    """T ×ₖ M: `axis` runs over the columns of M before, and over its rows after."""
    (patches, pixels, bands), side = tensor.shape, len(matrix)
    if axis == PATCHES:
        out = np.empty((side, pixels, bands), np.float32)
        length = pixels * bands
        left, right, into = matrix, tensor.reshape(1, patches, length), out.reshape(1, side, length)
    elif axis == PIXELS:
        out = np.empty((patches, side, bands), np.float32)
        left, right, into = matrix, tensor, out
    else:
        width = padded(side)
        out = np.empty((patches, pixels, width), np.float32)
        left, into = (
            tensor.reshape(patches * pixels, bands),
            out.reshape(1, patches * pixels, width),
        )
        right = np.zeros((1, matrix.shape[1], width), np.float32)
        for i in range(side):
            for j in range(matrix.shape[1]):
                right[0, j, i] = matrix[i, j]
    multiply(left, right, into)
    return out


@kernel
def contract(first: Array, second: Array, axis: int, lower: bool) -> Array:
    """A₍k₎B₍k₎ᵀ in the corner of a larger matrix. With `lower`, only that triangle is found."""
    if axis == BANDS:
        left, right = first.reshape(-1, first.shape[2]), second.reshape(-1, second.shape[2])
        out = np.zeros((left.shape[1], right.shape[1]), np.float32)
        add_column_products(left, right, 1.0, lower, out)
        return out
    if axis == PATCHES:
        first, second = first.reshape(1, len(first), -1), second.reshape(1, len(second), -1)
    return row_products(first, second, lower)


@kernel
def transpose(matrix: Array) -> Array:
    turned = np.empty(matrix.shape[::-1], np.float32)
    for i in range(len(turned)):
        for j in range(len(matrix)):
            turned[i, j] = matrix[j, i]
    return turned
