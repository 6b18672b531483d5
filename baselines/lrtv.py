"""LRTV: a low-rank matrix whose bands have small total variation.

He, Zhang, Zhang and Shen, "Total-variation-regularized low-rank matrix factorization for
hyperspectral image restoration", IEEE TGRS 54(1), 2016.

    minimise ‖X‖* + 2τ·Σ_bands TV(X_b) + λ‖S‖₁  subject to  Y = X + S,  rank X ≤ r

TV is isotropic and does not wrap around. The factor 2 is the original program's; its paper has
none. Departures: τ and the first penalty are given as multiples of λ = c/√pixels, so that one
setting suits any image size (at 512×512 and c = 10, the penalty is the original's 0.01). It starts
from Y instead of a random cube, so no seed is needed. Each TV step makes 6 sweeps from the last
step's dual field, where the original makes up to 20 from zero. It stops at a residual of 5·10⁻³
instead of 10⁻⁶.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, check_weight
from rctv._jit import kernel
from rctv._threads import map_threads
from rctv.baselines._callback import Callback, Reporter
from rctv.baselines._noise_term import penalties, scalars
from rctv.baselines._planes import check_rank, normalised_planes, shrink_bands
from rctv.baselines._shrinkage import soft_leading
from rctv.baselines._smooth_copy import solve_with_copy

_SWEEPS = 6


def denoise(
    cube: ArrayLike,
    *,
    rank: int = 5,
    sparsity: float = 9.04,
    smoothness: float = 0.14,
    growth: float = 1.5,
    tolerance: float = 5e-3,
    iterations: int = 40,
    callback: Callback | None = None,
) -> Array:
    """Denoise a cube in any units.

    Args:
        rank: r.
        sparsity: c in λ = c/√pixels.
        smoothness: τ/λ. Larger is smoother.
        growth: The factor on the penalty μ after each iteration.
        tolerance: Stop when the constraints hold to within this share of ‖Y‖.
        iterations: The most iterations to run.
        callback: Called after each iteration, as in `rctv.solve`.
    """
    noisy, scale = normalised_planes(cube)
    rank = check_rank(rank, noisy)
    lam = check_weight("sparsity", sparsity, zero=False) / noisy[0].size ** 0.5
    tau = check_weight("smoothness", smoothness) * lam

    def shrink(target: Array, mu: float, out: Array) -> None:
        shrink_bands(target, soft_leading(1 / (2 * mu), rank), out)

    bands, rows, columns = noisy.shape
    duals = np.zeros((bands, 2, rows + 1, columns + 1), noisy.dtype)

    def smooth(target: Array, mu: float, _: float) -> None:
        map_threads(lambda b: _denoise_tv(target[b], 2 * tau / mu, duals[b], _SWEEPS), range(bands))

    schedule = penalties(0.512 * lam, growth, iterations, limit=1e8)
    report = Reporter(callback, np.empty_like(noisy), scale)
    solve_with_copy(noisy, shrink, smooth, report, lam=lam, schedule=schedule, tolerance=tolerance)
    return report.denoised()


def _denoise_tv(image: Array, weight: float, dual: Array, sweeps: int) -> None:
    """Move b towards argmin ½‖u − b‖² + weight·TV(u), by fast gradient projection on the dual.

    `dual` holds p, down and across, behind a first row and column of zeros. It is updated too.
    """
    if weight < np.finfo(image.dtype).eps:
        return
    noisy, extrapolated = image.copy(), dual.copy()
    for sweep in range(sweeps):
        momentum = sweep / (sweep + 3)  # (t − 1)/t′, where t = 1, 1.5, 2, ...
        weights = scalars(image, weight, 1 / (8 * weight), momentum)
        _sweep(noisy, dual, extrapolated, image, *weights)


@kernel
def _sweep(
    noisy: Array, p: Array, q: Array, u: Array, weight: Any, rate: Any, momentum: Any
) -> None:
    """u = b − weight·∇ᵀq; p = q + rate·∇u, projected on unit discs; q = p extrapolated."""
    rows, columns = noisy.shape
    one = noisy.dtype.type(1)
    down, across = np.zeros(columns, u.dtype), np.zeros(columns, u.dtype)
    for i in range(rows + 1):
        if i < rows:
            b, line = noisy[i], u[i]
            above, here, sideways = q[0, i, 1:], q[0, i + 1, 1:], q[1, i + 1]
            for j in range(columns):
                line[j] = b[j] - weight * (above[j] - here[j] + sideways[j] - sideways[j + 1])
        if i > 0:  # the row above now has its lower neighbour
            line, below = u[i - 1], u[min(i, rows - 1)]
            q_down, q_across = q[0, i, 1:], q[1, i, 1:]
            for j in range(columns):
                down[j] = q_down[j] + rate * (below[j] - line[j])
            for j in range(columns - 1):
                across[j] = q_across[j] + rate * (line[j + 1] - line[j])
            for j in range(columns):
                square = down[j] * down[j] + across[j] * across[j]
                gain = one / np.sqrt(square if square > one else one)
                down[j], across[j] = down[j] * gain, across[j] * gain
            _extrapolate(down, p[0, i, 1:], q_down, momentum)
            _extrapolate(across, p[1, i, 1:], q_across, momentum)


@kernel
def _extrapolate(new: Array, p: Array, q: Array, momentum: Any) -> None:
    for j in range(len(new)):
        q[j] = new[j] + momentum * (new[j] - p[j])
        p[j] = new[j]
