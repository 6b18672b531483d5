"""The ADMM of the models that pair a low-rank X with a copy Z = X that pays for smoothness."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rctv._cube import Array, check_weight
from rctv._runtime.jit import kernel
from rctv._runtime.threads import map_threads, single_threaded_blas
from rctv.baselines._shared.callback import Reporter
from rctv.baselines._shared.gradients import GradientSystem, add_adjoints, shrink_differences
from rctv.baselines._shared.noise_term import NoiseTerm, scalars
from rctv.baselines._shared.planes import norm

Step = Callable[[Array, float, float], None]


def solve_with_copy(
    noisy: Array,
    low_rank_step: Callable[[Array, float, Array], None],
    smooth_step: Step,
    report: Reporter,
    *,
    lam: float,
    beta: float = np.inf,
    schedule: Iterable[tuple[float, float]],
    tolerance: float,
) -> None:
    """Minimise f(X) + g(Z) + λ‖S‖₁ + β‖G‖² subject to Y = X + S + G and X = Z.

    `low_rank_step(T, μ, out)` writes argmin f(X) + μ‖X − T‖².
    `smooth_step(T, μ, growth)` replaces T by argmin g(Z) + (μ/2)‖Z − T‖², or by a step towards it.
    X is kept in `report.estimate`, and `schedule` comes from `penalties`. It stops when both
    constraints hold to within `tolerance`·‖Y‖.
    """
    tolerance = check_weight("tolerance", tolerance)
    noise = NoiseTerm(noisy)
    estimate, copy, multiplier = report.estimate, np.empty_like(noisy), np.zeros_like(noisy)
    mean_target, scale, bands = noisy.copy(), norm(noisy) or 1.0, range(len(noisy))

    def ascend(growth: float, band: int) -> float:
        planes = (a[band].ravel() for a in (estimate, copy, multiplier, noise.target, mean_target))
        return _ascend(*planes, *scalars(noisy, 1 / growth, 0.5))

    with single_threaded_blas():
        for mu, growth in schedule:
            low_rank_step(mean_target, mu, estimate)
            map_threads(lambda b: np.add(estimate[b], multiplier[b], out=copy[b]), bands)
            smooth_step(copy, mu, growth)
            misfit = noise.update(estimate, lam / mu, growth, keep=1 / (1 + mu / (2 * beta)))
            gap = np.sqrt(sum(map_threads(partial(ascend, growth), bands))) / scale
            report.iteration_done(misfit, float(gap))
            if max(misfit, gap) <= tolerance:
                break


def anisotropic_tv_step(like: Array, tau: float, weights: Sequence[float]) -> Step:
    """The smooth step for g(Z) = τ·Σᵢ‖wᵢDᵢZ‖₁ on (bands, rows, columns), split as Fᵢ = wᵢDᵢZ."""
    squares = [weight**2 for weight in weights]
    system = GradientSystem(like.shape, like.dtype, squares)
    # Both are held divided by wᵢ, which moves the weights out of the differences.
    fields, multipliers = (np.zeros((3, *like.shape), like.dtype) for _ in range(2))

    def step(target: Array, mu: float, growth: float) -> None:
        add_adjoints(target, fields, squares, out=target)
        system.solve(target, spare=fields[0])
        thresholds = [tau / (mu * weight) if weight else 0 for weight in weights]
        shrink_differences(target, multipliers, fields, thresholds, growth)

    return step


@kernel
def _ascend(
    estimate: Array,
    copy: Array,
    multiplier: Array,
    target: Array,
    mean: Array,
    decay: Any,
    half: Any,
) -> float:
    """Λ += μ(X − Z), and the mean of the two targets that X has next. Returns ‖X − Z‖²."""
    squares = estimate.dtype.type(0)
    for i in range(len(estimate)):
        gap = estimate[i] - copy[i]
        scaled = (multiplier[i] + gap) * decay
        multiplier[i] = scaled
        mean[i] = half * (target[i] + copy[i] - scaled)
        squares += gap * gap
    return squares
