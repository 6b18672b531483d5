"""RCTV: total variation on the coefficient images of a low-rank factorisation."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import as_cube, check_integer, check_weight
from rctv._solver.admm import Iterate, Regulariser, Solution, run
from rctv._solver.schedules import MAX_ITERATIONS, SCHEDULES
from rctv.errors import InputError
from rctv.priors._adapter import Prior, check_prior

__all__ = ["Iterate", "Solution", "solve"]


def solve(
    cube: ArrayLike,
    *,
    rank: int,
    tau: float | Sequence[float] | None = None,
    prior: Prior | None = None,
    beta: float = 50.0,
    lam: float = 1.0,
    schedule: str = "fast",
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
) -> Solution:
    """Denoise a cube with the model of Peng et al.:

        minimise τ₁‖D₁U‖₁ + τ₂‖D₂U‖₁ + β‖E‖² + λ‖S‖₁  subject to  Y = UVᵀ + E + S,  VᵀV = I

    D₁ and D₂ are periodic differences down the rows and along the columns. The ADMM stops when its
    three constraint residuals, each over ‖Y‖, are below the tolerance.

    A `prior` takes the place of the two terms in τ. With the ADMM's penalty μ and multiplier Γ, the
    U step is then U = prior((Y − E − S + Γ/μ)V, 1/μ), and only the residual of Y decides the stop.

    Args:
        cube: Y, (rows, columns, bands), scaled to about [0, 1]. float64 is solved in float64, and
            all else in float32. Integers keep their values.
        rank: R, the number of coefficient images. More keeps more detail and more noise.
        tau: τ, or the pair (τ₁, τ₂). Larger is smoother. Try 0.8, or 0.2 for Gaussian noise alone.
        prior: In place of `tau`, a function of (rows, columns, R) images and the variance of their
            noise that returns them denoised. `rctv.priors` has some.
        beta: β, the price of Gaussian noise E. Use 1 for Gaussian noise alone. `inf` holds E at 0.
        lam: λ, the price of sparse noise S. `inf` holds S at 0; β must then be finite.
        schedule: "fast", "paper" (as printed) or "authors" (as their MATLAB release runs).
        max_iterations: The ADMM stops after this many, even if it has not converged.
        tolerance: Smaller takes more iterations, and 0 takes them all. Default: the schedule's.
        callback: Called after each iteration with `.iteration`, `.residuals` and `.denoised()`.

    Returns:
        A `Solution`, with `.denoised`, `.coefficients`, `.basis`, `.iterations`, `.converged` and
        `.residuals`.

    Raises:
        InputError: The cube is not finite or is far outside [0, 1], a setting is out of range, or
            the prior returns the wrong shape or values that are not finite.

    References:
        Peng, Wang, Cao, Liu, Rui and Meng, "Fast noise removal in hyperspectral images via
        representative coefficient total variation", IEEE TGRS 60, 2022.

    Example:
        >>> squares = np.kron(np.eye(2), np.ones((16, 16)))
        >>> clean = squares[..., None] * np.linspace(0.5, 1, 8)
        >>> noisy = np.random.default_rng(0).normal(clean, 0.1)
        >>> bool(np.std(solve(noisy, rank=1, tau=0.8).denoised - clean) < 0.03)
        True
        >>> from rctv.priors import total_variation
        >>> bool(np.std(solve(noisy, rank=1, prior=total_variation).denoised - clean) < 0.05)
        True
    """
    array = as_cube(cube, finite=np.ma.isMaskedArray(cube))  # NaN shows in the solver's first pass
    rows, columns, bands = array.shape
    rank = check_integer("rank", rank, 1, min(bands, rows * columns))
    if not isinstance(schedule, str) or schedule not in SCHEDULES:
        raise InputError(f"Unknown schedule {schedule!r}. Choose one of: {', '.join(SCHEDULES)}.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function or None, but is {callback!r}.")
    beta = check_weight("beta", beta, zero=False, infinite=True)
    lam = check_weight("lam", lam, zero=False, infinite=True)
    if beta == lam == np.inf:
        raise InputError(
            "beta and lam are both infinite, which leaves the model no room for noise. Make beta "
            "finite for Gaussian noise, or lam for sparse noise."
        )
    max_iterations = check_integer("max_iterations", max_iterations, 1)
    tolerance = None if tolerance is None else check_weight("tolerance", tolerance)
    regulariser, plan = _regulariser(tau, prior), SCHEDULES[schedule]
    return run(
        array, rank, regulariser, beta, lam, plan, callback, max_iterations, tolerance=tolerance
    )


def _regulariser(tau: float | Sequence[float] | None, prior: Prior | None) -> Regulariser:
    if (tau is None) == (prior is None):
        raise InputError(
            "Give either tau, the weight of the total variation (try 0.8), or a prior in its "
            f"place. {'Neither was' if tau is None else 'Both were'} given."
        )
    if prior is not None:
        check_prior(prior)
        return prior
    values = np.ravel(np.array(tau, dtype=object)).tolist()
    if len(values) not in (1, 2):
        raise InputError(f"tau must be a number or a pair of numbers, but is {tau!r}.")
    return check_weight("tau", values[0]), check_weight("tau", values[-1])
