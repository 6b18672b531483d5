"""The exact U step of `paper` and `authors`: G, U, Γ₁ and Γ₂, one coefficient image at a time.

Gᵢ is never stored: it is cheaper to form again from U and Γᵢ than to fetch from memory.
"""

from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import clip_scalar
from rctv._numerics.periodic import PeriodicSystem
from rctv._runtime.jit import kernel, leaf_kernel
from rctv._runtime.threads import map_threads, thread_count


class TvTerm:
    """The constraints Gᵢ = DᵢU for (R, rows, columns) images."""

    def __init__(self, images: Array, tau: tuple[float, float], ridge: float = 0.0) -> None:
        rank, rows, columns = images.shape
        self._images, self._tau = images, tau
        self._multipliers = np.zeros((rank, 2, rows, columns), images.dtype)
        self._system = PeriodicSystem((rows, columns), images.dtype, 1 + ridge, (1, 1))

    def update(self, mu: float, targets: Array) -> Array:
        """One step on τ·TV(U) + (μ/2)‖U − targets‖², in place; `targets` is used up.

        Returns ‖D₁U − G₁‖² and ‖D₂U − G₂‖².
        """
        weights = np.array([*(tau / mu for tau in self._tau), mu], self._images.dtype)
        workers = max(1, thread_count() // len(self._images))

        def update_image(index: int) -> tuple[float, float]:
            image, multipliers = self._images[index], self._multipliers[index]
            _add_gradient_terms(image, multipliers, weights, targets[index])
            solution = self._system.solve(targets[index], workers)
            residuals = _update_multipliers(image, solution, multipliers, weights)
            image[...] = solution
            return residuals

        return np.sum(map_threads(update_image, range(len(self._images))), axis=0)


@leaf_kernel
def _pull(gradient: Any, multiplier: Any, bound: Any) -> Any:
    """G − Γ/μ, where G = soft(DU + Γ/μ, τ/μ)."""
    return gradient - clip_scalar(gradient + multiplier, bound)


@kernel
def _add_gradient_terms(image: Array, multipliers: Array, weights: Array, rhs: Array) -> None:
    """rhs += Σ Dᵢᵀ(Gᵢ − Γᵢ/μ)."""
    down_bound, across_bound, penalty = weights
    step = image.dtype.type(1) / penalty
    rows, columns = image.shape
    above, across = np.empty(columns, image.dtype), np.empty(columns + 1, image.dtype)
    for j in range(columns):
        above[j] = _pull(image[0, j] - image[-1, j], multipliers[0, -1, j] * step, down_bound)
    for i in range(rows):
        line, below, out = image[i], image[(i + 1) % rows], rhs[i]
        down_multiplier, across_multiplier = multipliers[0, i], multipliers[1, i]
        for j in range(columns - 1):
            across[j + 1] = _pull(line[j + 1] - line[j], across_multiplier[j] * step, across_bound)
        across[-1] = _pull(line[0] - line[-1], across_multiplier[-1] * step, across_bound)
        across[0] = across[-1]
        for j in range(columns):
            down = _pull(below[j] - line[j], down_multiplier[j] * step, down_bound)
            out[j] += above[j] - down + across[j] - across[j + 1]
            above[j] = down


@leaf_kernel
def _update_multipliers(
    old: Array, new: Array, multipliers: Array, weights: Array
) -> tuple[float, float]:
    down_bound, across_bound, penalty = weights
    down = across = 0.0
    for i in range(len(old)):
        below, a, b, gamma = (i + 1) % len(old), old[i], new[i], multipliers[1, i]
        down += _ascend(a, old[below], b, new[below], multipliers[0, i], down_bound, penalty)
        across += _ascend(a, a[1:], b, b[1:], gamma[:-1], across_bound, penalty)
        across += _ascend(a[-1:], a, b[-1:], b, gamma[-1:], across_bound, penalty)
    return down, across


@leaf_kernel
def _ascend(
    old: Array,
    old_next: Array,
    new: Array,
    new_next: Array,
    multiplier: Array,
    bound: Any,
    penalty: Any,
) -> float:
    """Γ += μ(DU − G) along one line, with G formed from the old U; returns ‖DU − G‖²."""
    step = old.dtype.type(1) / penalty
    total = old.dtype.type(0)
    for j in range(len(multiplier)):
        scaled = multiplier[j] * step
        g = _pull(old_next[j] - old[j], scaled, bound) + scaled
        residual = new_next[j] - new[j] - g
        multiplier[j] += penalty * residual
        total += residual * residual
    return total
