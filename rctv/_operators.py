"""Differences, shrinkage and the FFT solve, shared by the solver and the baselines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft

from rctv._cube import Array
from rctv._jit import kernel
from rctv._threads import thread_count


def difference(x: Array, axis: int) -> Array:
    """The periodic forward difference (Dx)ⱼ = xⱼ₊₁ − xⱼ."""
    return np.roll(x, -1, axis) - x


def difference_adjoint(x: Array, axis: int) -> Array:
    """(Dᵀx)ⱼ = xⱼ₋₁ − xⱼ."""
    return np.roll(x, 1, axis) - x


def soft(x: Array, threshold: float | Array) -> Array:
    """sign(x)·max(|x| − t, 0), the proximal map of t‖·‖₁."""
    return x - np.clip(x, -threshold, threshold)


@kernel
def clip_scalar(x: Any, bound: Any) -> Any:
    """x limited to ±bound, for use inside kernels; soft(x, t) is x − clip_scalar(x, t)."""
    x = x if x < bound else bound
    return x if x > -bound else -bound


def polar(matrix: Array) -> Array:
    """PQᵀ for the thin SVD PΣQᵀ: the nearest matrix with orthonormal columns."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def difference_symbol(length: int) -> Array:
    """e(k) = 2 − 2cos(2πk/L), the eigenvalues of DᵀD."""
    return 2 - 2 * np.cos(2 * np.pi * np.arange(length) / length)


def fft_solve(rhs: Array, identity: float, weights: Sequence[float]) -> Array:
    """Solve (identity·I + Σᵢ weights[i]·DᵢᵀDᵢ)x = rhs, with one weight an axis."""
    axes = [axis for axis, weight in enumerate(weights) if weight != 0]
    if not axes:
        return rhs / identity
    spectrum = scipy.fft.rfftn(rhs, axes=axes, workers=thread_count())
    eigenvalues = np.full([1] * rhs.ndim, identity, rhs.dtype)
    for axis in axes:
        symbol = weights[axis] * difference_symbol(rhs.shape[axis])[: spectrum.shape[axis]]
        shape = [-1 if other == axis else 1 for other in range(rhs.ndim)]
        eigenvalues = eigenvalues + symbol.astype(rhs.dtype).reshape(shape)
    spectrum *= 1 / eigenvalues
    lengths = [rhs.shape[axis] for axis in axes]
    return scipy.fft.irfftn(spectrum, lengths, axes=axes, overwrite_x=True, workers=thread_count())
