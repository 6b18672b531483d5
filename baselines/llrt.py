"""LLRT: low-rank groups of full-band patches, with a sparse spectral gradient.

    min (κ/2)‖X − Y‖² + Σ_g (½‖(group g of X) − L_g‖² + log-rank of L_g) + λσ̄²‖D₃X‖₁

Each iteration shrinks the groups, and then finds X by 20 ADMM steps. As in the authors' program,
the spectral gradient costs ℓ₁, where the paper has an exponent below 1.

Departures: above 200 bands, where the authors' table ends, its last row is used. The groups are
capped at what a small cube holds. Where most spectral components are far below a group's threshold,
its singular vectors are found from the others. Below 12 bands c₁ falls with their number, as a
group's energy does.
"""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, check_integer, check_weight
from rctv._numerics.operators import clip_scalar, difference
from rctv._runtime.jit import leaf_kernel
from rctv._runtime.threads import map_threads, single_threaded_blas
from rctv.baselines._shared.callback import Callback
from rctv.baselines._shared.components import FEW_BANDS
from rctv.baselines._shared.gaussian import Passes, unit_cube
from rctv.baselines._shared.patch_groups import (
    match_on_mean,
    reference_patches,
    remaining_noise,
    shrink_groups,
)

_KAPPA = 0.05
_NEGLIGIBLE = 8.0  # as `shrink_groups` takes it; moves the MPSNR by hundredths of a decibel
_PENALTIES = np.outer(1.02 ** np.arange(20), [10, 1]).astype(np.float32)  # α and β
_SIGMA_LIMITS, _GAMMAS = (10.1, 30.1), (0.54, 0.56, 0.58)  # for 255σ
# The authors' table. A row is a range of bands: p for each range of σ, step, window, K₀,
# iterations, c₁/√2 and λ.
_BAND_LIMITS = (50, 100)
_TABLE = (
    ((6, 7, 8), 5, 30, 300, 5, 10, 0.8),
    ((6, 6, 6), 5, 50, 400, 8, 10, 20.0),
    ((5, 5, 5), 4, 50, 400, 8, 15, 15.0),
)


def denoise(
    cube: ArrayLike,
    *,
    sigma: float | None = None,
    strength: float = 1.0,
    smoothing: float = 1.0,
    step: int | None = None,
    iterations: int | None = None,
    callback: Callback | None = None,
) -> Array:
    """Remove Gaussian noise from a cube scaled to about [0, 1].

    The authors' table sets the other weights from σ and the number of bands.

    Args:
        cube: (rows, columns, bands).
        sigma: σ, the noise's standard deviation. Default: estimated from the cube.
        strength: A factor on the table's shrinkage weight c₁. Larger is smoother.
        smoothing: A factor on its spectral weight λ. Larger is smoother along the bands.
        step: The distance between the patches that get a group, at most a patch's side. The time
            falls with its square. Default: the authors'.
        iterations: The rounds of shrinking the groups. Default: the authors'.
        callback: Called after each iteration, as in `rctv.solve`.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is too small, not finite or far outside [0, 1], or a setting is out of
            range.

    References:
        Chang, Yan and Zhong, "Hyper-Laplacian regularized unidirectional low-rank tensor recovery
        for multispectral image denoising", CVPR 2017.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (16, 16, 8)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    noisy, sigma, dtype = unit_cube(cube, sigma)
    level = bisect_left(_SIGMA_LIMITS, 255 * sigma)
    row = _TABLE[bisect_left(_BAND_LIMITS, noisy.shape[2])]
    patches, usual_step, window, count, usual_iterations, weight, lam = row
    patch = patches[level]
    shrinkage = check_weight("strength", strength) * weight * 2**0.5
    lam *= 255 * check_weight("smoothing", smoothing)  # the table is for values up to 255
    shrinkage *= min(1, noisy.shape[2] / FEW_BANDS)
    iterations = usual_iterations if iterations is None else iterations
    references = reference_patches(noisy, patch, step, usual_step)

    estimate, passes = noisy, Passes(callback, noisy)
    for iteration in range(check_integer("iterations", iterations, 1, 20)):
        noise = remaining_noise(noisy - estimate, sigma, patch)
        if iteration > 0:
            noise *= _GAMMAS[level]
        if iteration % 2 == 0:
            count -= 10
            groups = match_on_mean(estimate, references, patch, window, count)
        levels = noise[*references.T]
        total, covers = shrink_groups(estimate, groups, patch, levels, shrinkage, _NEGLIGIBLE)
        estimate = _fit_spectra(noisy, total, covers, lam * float(noise.mean()) ** 2)
        del total  # a whole cube, which the next iteration would hold beside its own
        passes.done(estimate)
    return estimate.astype(dtype, copy=False)


def _fit_spectra(noisy: Array, total: Array, covers: Array, weight: float) -> Array:
    """ADMM on min (κ/2)‖X − Y‖² + (W/2)‖Z − A/W‖² + weight·‖F‖₁ with Z = X and F = D₃X.

    A is `total` and W is `covers`. Pixels do not interact, so each image row stays in cache for
    all the steps, and the solve along the bands is one small product.
    """
    identity = np.eye(noisy.shape[2], dtype=np.float32)
    gradient = difference(identity, 0)
    systems = [(_KAPPA + a) * identity + b * gradient.T @ gradient for a, b in _PENALTIES.tolist()]
    inverses, estimate = np.linalg.inv(systems), np.empty_like(noisy)

    def fit_row(row: int) -> None:
        data, sums = np.multiply(noisy[row].T, _KAPPA, order="C"), total[row].T.copy()
        state, right_side = np.zeros((3, *data.shape), np.float32), data.copy()
        for step, inverse in enumerate(inverses):
            x = inverse @ right_side
            if step + 1 < len(inverses):
                penalties = _PENALTIES[step : step + 2]
                _ascend(
                    x, data, sums, covers[row], np.float32(weight), penalties, state, right_side
                )
        estimate[row] = x.T

    with single_threaded_blas():
        map_threads(fit_row, range(len(noisy)))
    return estimate


@leaf_kernel
def _ascend(
    x: Array,
    data: Array,
    sums: Array,
    covers: Array,
    weight: np.float32,
    penalties: Array,
    state: Array,
    right_side: Array,
) -> None:
    """Update Z, F and their multipliers J and P, and give κY + αZ − J + D₃ᵀ(βF − P) for the next X.

    `penalties` holds α and β for this step and the next.
    """
    alpha, beta, next_alpha, next_beta = (
        penalties[0, 0],
        penalties[0, 1],
        penalties[1, 0],
        penalties[1, 1],
    )
    j, p, pull = state[0], state[1], state[2]
    bands, pixels = x.shape
    for band in range(bands):
        here, above = x[band], x[(band + 1) % bands]
        for i in range(pixels):
            slope = above[i] - here[i] + p[band, i] / beta
            clipped = clip_scalar(slope, weight / beta)
            p[band, i] = beta * clipped
            pull[band, i] = next_beta * (slope - clipped) - beta * clipped
    for band in range(bands):
        here, below = pull[band], pull[band - 1]
        for i in range(pixels):
            z = (sums[band, i] + alpha * x[band, i] + j[band, i]) / (covers[i] + alpha)
            j[band, i] += alpha * (x[band, i] - z)
            right_side[band, i] = data[band, i] + next_alpha * z - j[band, i] + below[i] - here[i]
