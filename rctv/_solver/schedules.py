"""The three ways to run the ADMM."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rctv._cube import Array

MAX_PENALTY = 1e6
MAX_ITERATIONS = 100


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
    relaxation: float = 1.0  # α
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
        return min(self.penalty / (1 / (2 * beta) + spread / lam), MAX_PENALTY)


SCHEDULES = {
    "paper": Schedule("basis_first", "fixed", penalty=1e-3, growth=1.25, tolerance=1e-3),
    "authors": Schedule(
        "coefficients_first", "spectral_norm", penalty=1, growth=1.5, tolerance=1e-5, ridge=1e-4
    ),
    "fast": Schedule(
        "together",
        "curvature",
        penalty=0.5,
        growth=1.3,
        tolerance=1e-2,
        tv_penalty_ratio=2,
        relaxation=1.5,
        joint_noise=True,
    ),
}
