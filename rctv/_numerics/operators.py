"""Differences, shrinkage and the polar factor, shared by the solver and the baselines."""

from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel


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
