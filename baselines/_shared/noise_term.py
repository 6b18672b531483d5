"""The constraint Y = X + S of the robust methods, with its multiplier Λ and its penalty μ."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rctv._cube import Array, check_integer, check_weight
from rctv._numerics.operators import clip_scalar
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks
from rctv.baselines._shared.planes import norm
from rctv.errors import InputError

_BLOCK_VALUES = 1 << 17


class NoiseTerm:
    """Keeps Λ/μ and `target` = Y − S + Λ/μ, which is all that an X step needs. S starts at 0."""

    def __init__(self, noisy: Array, multiplier: Array | None = None) -> None:
        """`multiplier` is the starting Λ/μ, and is kept and overwritten."""
        self._noisy, self._norm = noisy, norm(noisy) or 1.0
        self._multiplier = np.zeros_like(noisy) if multiplier is None else multiplier
        self.target = noisy + self._multiplier

    def update(self, estimate: Array, threshold: float, growth: float, keep: float = 1) -> float:
        """S = soft(Y − X + Λ/μ, threshold); Λ += μ(Y − X − S); μ *= growth.

        With `keep` = 2β/(μ + 2β), S also takes in a Gaussian part G that costs β‖G‖².
        Returns ‖Y − X − S‖/‖Y‖.
        """
        arrays = [a.reshape(-1) for a in (self._noisy, estimate, self._multiplier, self.target)]
        weights = scalars(estimate, threshold, 1 / growth, keep)
        squares = for_blocks(
            lambda start, stop: _update(*(array[start:stop] for array in arrays), *weights),
            estimate.size,
            block=_BLOCK_VALUES,
        )
        return float(np.sqrt(sum(squares))) / self._norm


def penalties(
    first: float, growth: float, iterations: int, limit: float = 1e7
) -> Iterator[tuple[float, float]]:
    """For each iteration, μ and the factor by which it then grows, up to `limit` times `first`."""
    if not 1 <= check_weight("growth", growth) <= 10:
        raise InputError(f"growth must be a number from 1 to 10, but is {growth!r}.")
    mu = first
    for _ in range(check_integer("iterations", iterations, 1)):
        next_mu = min(growth * mu, limit * first)
        yield mu, next_mu / mu
        mu = next_mu


def scalars(like: Array, *values: float) -> Array:
    """`values` in the array's precision, so that a kernel does not widen its arithmetic."""
    return np.clip(values, None, np.finfo(like.dtype).max).astype(like.dtype)


@kernel
def _update(
    noisy: Array,
    estimate: Array,
    multiplier: Array,
    target: Array,
    bound: Any,
    decay: Any,
    keep: Any,
) -> float:
    squares = noisy.dtype.type(0)
    for i in range(len(noisy)):
        ascended = clip_scalar(keep * (noisy[i] - estimate[i] + multiplier[i]), bound)
        residual = ascended - multiplier[i]
        multiplier[i] = ascended * decay
        target[i] = estimate[i] + residual + ascended * decay
        squares += residual * residual
    return squares
