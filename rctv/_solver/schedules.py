"""The three ways to run the ADMM."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter

from rctv._cube import Array

MAX_PENALTY = 1e6
_MIN_PENALTY = 1e-30  # the weights are divided by μ
MAX_ITERATIONS = 100
POOL = 8


@dataclass(frozen=True)
class Schedule:
    """The order of the updates and the course of the penalty μ."""

    order: Literal["basis_first", "coefficients_first", "together"]
    start: Literal["fixed", "spectral_norm", "curvature"]  # how μ₀ follows from `penalty`
    penalty: float
    growth: float  # ρ
    tolerance: float
    ridge: float = 0.0  # δ
    tv_penalty_ratio: float = 1.0  # κ: the constraints Gᵢ = DᵢU have the penalty κμ
    tv_relaxation: float = 1.0  # scales the steps of Γ₁ and Γ₂
    data_relaxation: float = 1.0  # α; below 1, E + S takes in the misfit gradually
    smooth_start: bool = False  # the first V comes from `smoothed_gram`, not from YᵀY
    joint_noise: bool = False  # E and S minimised together, not in turn

    def initial_penalty(
        self, singular_values: Array, rank: int, size: int, beta: float, lam: float
    ) -> float:
        """μ₀, for a cube of `size` values with these singular values."""
        if self.start == "fixed":
            return self.penalty
        if self.start == "spectral_norm":
            return min(self.penalty / max(float(singular_values[0]), 1e-30), MAX_PENALTY)
        # ADMM is quickest when μ matches the curvature of the loss at the size of the noise.
        weak = singular_values[min(rank, len(singular_values) - 1) :]
        spread = max(float(np.sqrt(np.mean(weak**2) * len(singular_values) / size)), 1e-2)
        inverse_curvature = 0.5 / beta + spread / lam
        return min(max(self.penalty / inverse_curvature, _MIN_PENALTY), MAX_PENALTY)


def smoothed_gram(gram: Array, pooled_gram: Array) -> Array:
    """The Gram matrix of Y summed over `POOL` neighbouring pixels and blurred along the bands.

    Its leading directions hold less noise, and fewer dead lines, than those of YᵀY. The trace of
    YᵀY that is added keeps the weak ones well defined.
    """
    return gaussian_filter(pooled_gram, len(gram) / 31) + 1e-3 * gram


SCHEDULES = {
    "paper": Schedule("basis_first", "fixed", penalty=1e-3, growth=1.25, tolerance=1e-3),
    "authors": Schedule(
        "coefficients_first", "spectral_norm", penalty=1, growth=1.5, tolerance=1e-5, ridge=1e-4
    ),
    "fast": Schedule(
        "together",
        "curvature",
        penalty=0.6,
        growth=1.34,
        tolerance=1.5e-3,
        tv_penalty_ratio=0.35,
        tv_relaxation=1.6,
        data_relaxation=0.7,
        smooth_start=True,
        joint_noise=True,
    ),
}
