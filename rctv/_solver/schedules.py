"""The three ways to run the ADMM."""

from dataclasses import dataclass

import numpy as np

from rctv._cube import Array

MAX_PENALTY = 1e6
_MIN_PENALTY = 1e-30  # the weights are divided by μ
_MIN_NOISE = 1e-2
MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Alternating:
    """Every variable is minimised in turn, from the leading singular vectors of Y."""

    basis_first: bool  # V before U
    penalty: float  # μ₀
    per_spectral_norm: bool  # μ₀ is `penalty`/‖Y‖₂
    growth: float  # ρ
    tolerance: float
    ridge: float = 0.0  # δ

    def initial_penalty(self, gram: Array) -> float:
        if not self.per_spectral_norm:
            return self.penalty
        spectral_norm = float(np.sqrt(max(np.linalg.eigvalsh(gram)[-1], 0)))
        return min(self.penalty / max(spectral_norm, 1e-30), MAX_PENALTY)


@dataclass(frozen=True)
class Fused:
    """E and S are minimised together, and one pass over the cube gives the next U and V."""

    penalty: float  # μ₀ over the curvature of the loss
    growth: float  # ρ
    tolerance: float  # for a cube with little noise
    noise_tolerance: float  # as a share of the noise
    relaxation: float  # α; below 1, E + S takes in the misfit gradually
    dual_step: float  # ν/μ, where ν is the penalty of Gᵢ = DᵢU; it must stay below ½
    dual_rounds: int  # steps along each axis in one U step
    # Until E and S have taken in the dead lines, U holds them too and would draw V towards them.
    held_iterations: int

    def initial_penalty(self, noise: float, beta: float, lam: float) -> float:
        """ADMM is quickest when μ matches the curvature of the loss at the size of the noise."""
        inverse_curvature = 0.5 / beta + max(noise, _MIN_NOISE) / lam
        return min(max(self.penalty / inverse_curvature, _MIN_PENALTY), MAX_PENALTY)

    def tolerance_for(self, noise_share: float) -> float:
        """The tolerance for a cube of whose norm the noise is this share."""
        return max(self.tolerance, self.noise_tolerance * noise_share)


Schedule = Alternating | Fused

PAPER = Alternating(
    basis_first=True, penalty=1e-3, per_spectral_norm=False, growth=1.25, tolerance=1e-3
)
AUTHORS = Alternating(
    basis_first=False, penalty=1, per_spectral_norm=True, growth=1.5, tolerance=1e-5, ridge=1e-4
)
FAST = Fused(
    penalty=1.1,
    growth=1.3,
    tolerance=2e-4,
    noise_tolerance=0.015,
    relaxation=0.7,
    dual_step=0.45,
    dual_rounds=2,
    held_iterations=2,
)
SCHEDULES: dict[str, Schedule] = {"paper": PAPER, "authors": AUTHORS, "fast": FAST}
