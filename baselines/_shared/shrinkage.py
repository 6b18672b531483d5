"""Shrinkage of numbers and of singular values, the latter through the small Gram matrix."""

from collections.abc import Callable

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import soft

Shrink = Callable[[Array], Array]


def logsh(x: Array, c: float | Array) -> Array:
    """The shrinkage for c·log|x|: sign(x)·(|x| + √(x² − 4c))/2 where x² > 4c, and 0 elsewhere."""
    discriminant = x * x - 4 * c
    root = np.copysign(np.sqrt(np.maximum(discriminant, 0)), x)
    return (x + root) / 2 * (discriminant > 0)


def soft_leading(threshold: float, rank: int | None = None) -> Shrink:
    """The shrinkage of the nuclear norm, which keeps at most `rank` singular values."""

    def shrink(values: Array) -> Array:
        shrunk = soft(values, threshold)
        if rank is not None:
            shrunk[..., rank:] = 0
        return shrunk

    return shrink


def gram_spectrum(gram: Array) -> tuple[Array, Array]:
    """A's singular values, largest first, and its left singular vectors, from AAᵀ. Takes stacks."""
    values, vectors = np.linalg.eigh(gram)
    return np.sqrt(np.maximum(values[..., ::-1], 0)), vectors[..., ::-1]


def shrinkage_map(gram: Array, shrink: Shrink) -> Array:
    """The W for which WA is A with its singular values s replaced by shrink(s), from AAᵀ."""
    values, vectors = gram_spectrum(gram)
    gain = np.divide(shrink(values), values, out=np.zeros_like(values), where=values > 0)
    return (vectors * gain[..., None, :]) @ vectors.mT


def shrink_singular_values(matrix: Array, shrink: Shrink) -> Array:
    """`matrix`, or each of a stack, with its singular values s replaced by shrink(s).

    `shrink` gets them along the last axis, largest first. With `soft` this is singular value
    thresholding. Singular values below √ε of the largest are lost in the Gram matrix.
    """
    if matrix.shape[-2] <= matrix.shape[-1]:
        return shrinkage_map(matrix @ matrix.mT, shrink) @ matrix
    return matrix @ shrinkage_map(matrix.mT @ matrix, shrink)
