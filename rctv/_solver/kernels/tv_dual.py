"""The U step of `fast`: coordinate ascent on the multipliers of the TV terms, with no FFT.

The minimiser of Σ τᵢ‖DᵢU‖₁ + (μ/2)‖U − P‖² is U = P − Σ DᵢᵀΓᵢ/μ, for some |Γᵢ| ≤ τᵢ. A step
Γᵢ ← clip(Γᵢ + ν·DᵢU, ±τᵢ) is that of the ADMM, Γᵢ += ν(DᵢU − Gᵢ), with Gᵢ = soft(DᵢU + Γᵢ/ν, τᵢ/ν).
Taken one axis at a time, it converges for ν < 2μ/‖Dᵢ‖² = μ/2. The multipliers carry over between
iterations, so a few steps keep up with P.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import clip_scalar
from rctv._runtime.jit import leaf_kernel
from rctv._runtime.threads import map_threads


class TvDual:
    """Γ₁ and Γ₂ for (R, rows, columns) images, with ν = `step`·μ."""

    def __init__(self, images: Array, tau: tuple[float, float], step: float, rounds: int) -> None:
        rank, rows, columns = images.shape
        self._images, self._step, self._rounds = images, step, rounds
        self._bounds = np.minimum(tau, np.finfo(images.dtype).max)
        self._multipliers = np.empty((rank, 2, rows, columns), images.dtype)
        map_threads(lambda multipliers: multipliers.fill(0), list(self._multipliers))

    def update(self, mu: float) -> Array:
        """The images come in as P and leave as U. Returns ‖D₁U − G₁‖² and ‖D₂U − G₂‖²."""
        dtype = self._images.dtype
        weights = np.array([*self._bounds, self._step * mu, 1 / mu], dtype)

        def update_image(index: int) -> tuple[float, float]:
            image, (down, across) = self._images[index], self._multipliers[index]
            changes = np.empty((3, image.shape[1] + 1), dtype)
            for done in range(self._rounds):
                squares = _ascend(image, down, across, weights, changes, done == 0)
            return squares

        return np.sum(map_threads(update_image, range(len(self._images))), axis=0) / self._step**2


@leaf_kernel
def _ascend(
    u: Array, down: Array, across: Array, weights: Array, changes: Array, from_p: bool
) -> tuple[float, float]:
    """One step along each axis; returns the squared changes of Γ₁/μ and Γ₂/μ.

    `changes` is room for three rows of them. With `from_p`, `u` comes in as P, and each row is
    turned into U just before it is needed.
    """
    down_bound, across_bound, nu, scale = weights[0], weights[1], weights[2], weights[3]
    above, wrapped, beside = changes[0], changes[1], changes[2]
    rows, columns = u.shape

    # The step between the last row and the first comes before either has moved.
    if from_p:
        _subtract_adjoint(u, down, across, rows - 1, scale)
    if from_p and rows > 1:
        _subtract_adjoint(u, down, across, np.intp(0), scale)
    for j in range(columns):
        moved = clip_scalar(down[-1, j] + nu * (u[0, j] - u[-1, j]), down_bound)
        above[j] = wrapped[j] = scale * (moved - down[-1, j])
        down[-1, j] = moved

    down_total = across_total = 0.0
    for i in range(rows):
        if from_p and i + 2 < rows:
            _subtract_adjoint(u, down, across, i + 1, scale)
        total = u.dtype.type(0)
        if i + 1 < rows:
            for j in range(columns):
                moved = clip_scalar(down[i, j] + nu * (u[i + 1, j] - u[i, j]), down_bound)
                change = scale * (moved - down[i, j])
                u[i, j] += change - above[j]
                down[i, j], above[j] = moved, change
                total += change * change
        else:
            for j in range(columns):
                u[i, j] += wrapped[j] - above[j]
                total += wrapped[j] * wrapped[j]
        down_total += total

        for j in range(columns - 1):
            moved = clip_scalar(across[i, j] + nu * (u[i, j + 1] - u[i, j]), across_bound)
            beside[j + 1], across[i, j] = scale * (moved - across[i, j]), moved
        moved = clip_scalar(across[i, -1] + nu * (u[i, 0] - u[i, -1]), across_bound)
        beside[0] = beside[-1] = scale * (moved - across[i, -1])
        across[i, -1] = moved
        total = u.dtype.type(0)
        for j in range(columns):
            u[i, j] += beside[j + 1] - beside[j]
            total += beside[j] * beside[j]
        across_total += total
    return down_total, across_total


@leaf_kernel
def _subtract_adjoint(u: Array, down: Array, across: Array, i: int, scale: float) -> None:
    """Turn row i of P into that of U = P − Σ DᵢᵀΓᵢ/μ."""
    u[i, 0] += scale * (down[i, 0] - down[i - 1, 0] + across[i, 0] - across[i, -1])
    for j in range(u.shape[1] - 1):
        vertical = down[i, j + 1] - down[i - 1, j + 1]
        u[i, j + 1] += scale * (vertical + across[i, j + 1] - across[i, j])
