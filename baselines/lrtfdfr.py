"""LRTFDFR: a low-rank factorisation with a regulariser on each factor.

    minimise ½‖Y − UVᵀ − S‖² + τ·Σᵢ Σ_pixels wᵢ‖DᵢU‖ + λ‖D₃V‖² + μ‖W ⊙ S‖₁

D₁ and D₂ are periodic spatial differences, and the inner norm runs over a pixel's coefficients.
The weights wᵢ and W are the reciprocal magnitudes of what they weigh. V is not orthonormal, so the
factors' scale, and with it the effect of τ and β, comes from the uniform random start.
Departures: β grows with the image's side, as a value that suits a crop loses several decibels at
512×512. Below 31 bands it shrinks with their number, or it would outweigh VᵀV and flatten U.
It runs 25 iterations, where the original runs up to 50 and tests the change in X.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, check_integer, check_weight
from rctv._numerics.periodic import PeriodicSystem
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks, map_threads, single_threaded_blas
from rctv.baselines._shared.callback import Callback, Reporter
from rctv.baselines._shared.gradients import add_adjoints, band_laplacian, neighbours
from rctv.baselines._shared.noise_term import scalars
from rctv.baselines._shared.planes import band_products, check_rank, mix_bands, norm, unit_planes

_PROXIMAL = 0.1  # ρ
_INNER_ITERATIONS = 10
_USUAL_BANDS = 31  # for which `penalty` is stated
_PENALTY_POWER = 1.5  # of the share of those bands; at 1, some cubes of 8 bands still end up flat


def denoise(
    cube: ArrayLike,
    *,
    rank: int | None = None,
    tau: float = 0.2,
    lam: float = 0.01,
    mu: float = 0.04,
    penalty: float = 1.3,
    beta: float | None = None,
    iterations: int = 25,
    seed: int = 0,
    callback: Callback | None = None,
) -> Array:
    """Denoise a cube scaled to about [0, 1].

    Args:
        cube: (rows, columns, bands).
        rank: R, the number of columns of U and V. Default: 8, or as many as fit.
        tau: τ. Larger is smoother in space.
        lam: λ. Larger is smoother along the bands.
        mu: μ. Residuals above about √μ count as sparse noise.
        penalty: β/√pixels, where β is the penalty of the inner ADMM, on 31 bands or more.
        beta: β itself, in place of `penalty`. The original uses 15000 on 145×145×224.
        iterations: The rounds of updates of V, U and S. The original runs up to 50.
        seed: Seeds the starting factors.
        callback: Called after each iteration, as in `rctv.solve`.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is not finite or is far outside [0, 1], or a setting is out of range.

    References:
        Zheng, Huang, Zhao, Chen and He, "Double-factor-regularized low-rank tensor factorization
        for mixed noise removal in hyperspectral image", IEEE TGRS 58(12), 2020.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32, 12)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    noisy = unit_planes(cube)
    if beta is None:
        beta = check_weight("penalty", penalty, zero=False) * noisy[0].size ** 0.5
        beta *= min(1, len(noisy) / _USUAL_BANDS) ** _PENALTY_POWER
    rank, beta = check_rank(rank, noisy, default=8), check_weight("beta", beta, zero=False)
    tau, lam = check_weight("tau", tau), check_weight("lam", lam)
    weights = scalars(noisy, check_weight("mu", mu) / (1 + _PROXIMAL), 1 / (1 + _PROXIMAL))
    random = np.random.default_rng(check_integer("seed", seed, 0))
    images = random.random((rank, *noisy.shape[1:]), np.float32).astype(noisy.dtype)
    spectra = random.random((len(noisy), rank))
    cleaned, estimate = noisy.copy(), np.empty_like(noisy)  # Y − S and UVᵀ
    report, size = Reporter(callback, estimate), norm(noisy) or 1.0

    def separate(band: int) -> float:
        return _separate(*(planes[band].ravel() for planes in (noisy, estimate, cleaned)), *weights)

    with single_threaded_blas():
        roughness, waves = band_laplacian(len(noisy))
        for _ in range(check_integer("iterations", iterations, 1)):
            powers, rotation = np.linalg.eigh(band_products(images, images))
            rhs = waves.T @ (band_products(cleaned, images) + _PROXIMAL * spectra) @ rotation
            diagonal = powers.clip(0) + 2 * lam * roughness[:, None] + _PROXIMAL
            spectra = waves @ (rhs / diagonal) @ rotation.T
            images = _update_images(cleaned, images, spectra, tau, beta)
            mix_bands(spectra, images, estimate)
            report.iteration_done(sum(map_threads(separate, range(len(noisy)))) ** 0.5 / size)
    return report.denoised()


def _update_images(cleaned: Array, old: Array, spectra: Array, tau: float, beta: float) -> Array:
    """The ADMM for U, in the eigenvectors of VᵀV: they part its images and keep its norms."""
    powers, rotation = np.linalg.eigh(spectra.T @ spectra)
    base = mix_bands((spectra @ rotation).T / beta, cleaned)
    base += mix_bands(rotation.T * (_PROXIMAL / beta), old)
    systems = [
        PeriodicSystem(old.shape[1:], old.dtype, (power + _PROXIMAL) / beta, (1, 1))
        for power in powers.clip(0)
    ]
    images, multipliers = base.copy(), np.zeros((2, *old.shape), old.dtype)
    fields = np.empty_like(multipliers)
    shrink = partial(_shrink_gradients, images, multipliers, fields, *scalars(old, tau / beta))

    def solve(index: int) -> None:
        images[index] = systems[index].solve(images[index])

    for iteration in range(_INNER_ITERATIONS):
        if iteration:
            for_blocks(shrink, old.shape[1])
            add_adjoints(base, fields, (1, 1), out=images)
        map_threads(solve, range(len(images)))
    return mix_bands(rotation, images)


@kernel
def _shrink_gradients(
    images: Array, multipliers: Array, fields: Array, cut: Any, start: int, stop: int
) -> None:
    """With t = DU + P/β at each pixel: Z = t·max(1 − cut/‖t‖², 0), P/β = t − Z, field = Z − P/β."""
    one = images.dtype.type(1)
    spare, share = np.empty(images.shape[2], images.dtype), np.empty(images.shape[2], images.dtype)
    for row in range(start, stop):
        for axis in range(2):
            share[:] = 0
            for k in range(len(images)):
                line, ahead = images[k, row], neighbours(images, k, row, axis + 1, 1, spare)
                t = multipliers[axis, k, row]
                for j in range(len(t)):
                    t[j] += ahead[j] - line[j]
                    share[j] += t[j] * t[j]
            for j in range(len(share)):
                share[j] = cut / share[j] if share[j] > cut else one
            for k in range(len(images)):
                t, field = multipliers[axis, k, row], fields[axis, k, row]
                for j in range(len(t)):
                    removed = t[j] * share[j]
                    field[j] = t[j] - removed - removed
                    t[j] = removed


@kernel
def _separate(noisy: Array, estimate: Array, cleaned: Array, cut: Any, share: Any) -> float:
    """With T = (Y − X + ρS)/(1 + ρ): S = soft(T, cut/|T|), held as `cleaned` = Y − S.

    Returns ‖Y − X − S‖².
    """
    squares = noisy.dtype.type(0)
    for i in range(len(noisy)):
        t = noisy[i] - cleaned[i] + share * (cleaned[i] - estimate[i])
        cleaned[i] = noisy[i] - (t - cut / t) if t * t > cut else noisy[i]
        squares += (cleaned[i] - estimate[i]) * (cleaned[i] - estimate[i])
    return squares
