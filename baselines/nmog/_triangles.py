"""Many small symmetric matrices, each a column that holds its lower triangle row by row."""

from functools import cache

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel

_LANES = 64  # matrices inverted together: whole vectors, and still in cache at a side of 30


@cache
def is_diagonal(side: int) -> Array:
    """Which entries of a triangle lie on the diagonal."""
    return np.equal(*np.tril_indices(side))


@kernel
def outer(vectors: Array) -> Array:
    """uuᵀ for each column u."""
    side, count = vectors.shape
    products = np.empty((side * (side + 1) // 2, count))
    for i in range(side):
        for j in range(i + 1):
            entry = _entry(i, j)
            for column in range(count):
                products[entry, column] = vectors[i, column] * vectors[j, column]
    return products


@kernel
def posterior(precisions: Array, prior: Array, targets: Array) -> tuple[Array, Array]:
    """The means Σt and covariances Σ = (P + diag prior)⁻¹, by symmetric Gauss–Jordan sweeps."""
    side, count = targets.shape
    means, covariances = np.zeros((side, count)), np.empty_like(precisions)
    work = np.zeros((len(precisions), _LANES))
    for first in range(0, count, _LANES):
        start, lanes = np.uint64(first), np.uint64(min(_LANES, count - first))
        for entry in range(len(work)):
            for lane in range(lanes):
                work[entry, lane] = precisions[entry, start + lane]
        for i in range(side):
            for lane in range(lanes):
                work[_entry(i, i), lane] += prior[i]
        _sweep_all(work, side, lanes)
        for entry in range(len(work)):
            for lane in range(lanes):
                covariances[entry, start + lane] = -work[entry, lane]
        for i in range(side):
            for j in range(side):
                entry = _entry(i, j)
                for lane in range(lanes):
                    means[i, start + lane] -= work[entry, lane] * targets[j, start + lane]
    return means, covariances


@kernel
def _sweep_all(work: Array, side: int, lanes: np.uint64) -> None:
    """Replace each positive definite matrix by minus its inverse."""
    column, scaled = np.empty((side, _LANES)), np.empty((side, _LANES))
    inverse = np.empty(_LANES)
    for k in range(side):
        for lane in range(lanes):
            inverse[lane] = 1 / work[_entry(k, k), lane]
        for i in range(side):
            entry = _entry(i, k)
            for lane in range(lanes):
                column[i, lane] = work[entry, lane]
                scaled[i, lane] = work[entry, lane] * inverse[lane]
        for i in range(side):
            for j in range(i + 1):
                entry = _entry(i, j)
                for lane in range(lanes):
                    work[entry, lane] -= scaled[i, lane] * column[j, lane]
        for i in range(side):
            entry = _entry(i, k)
            for lane in range(lanes):
                work[entry, lane] = -inverse[lane] if i == k else scaled[i, lane]


@kernel
def _entry(i: int, j: int) -> np.uint64:
    return np.uint64(max(i, j) * (max(i, j) + 1) // 2 + min(i, j))
