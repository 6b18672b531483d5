"""What the methods for Gaussian noise share: their input, its noise level, and their progress."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, bands_last, check_weight, working_dtype
from rctv._subspace import estimate_noise
from rctv.baselines._shared.callback import Callback, Reporter
from rctv.baselines._shared.planes import norm, unit_planes

# A band whose estimated σ is below this share of its peak is free of noise, rounding apart.
_NOISELESS = 1e-6


def unit_cube(cube: ArrayLike, sigma: float | None) -> tuple[Array, float, np.dtype[Any]]:
    """A float32 copy of a cube in about [0, 1], its σ, and the type that the result should have.

    Without `sigma`, σ is the mean over the bands of `rctv.estimate_noise`.
    """
    planes = unit_planes(cube)
    noisy = bands_last(planes, np.float32)
    level = np.mean(estimate_noise(noisy)) if sigma is None else check_weight("sigma", sigma)
    return noisy, float(level), planes.dtype


class Passes:
    """Shows each pass's estimate to a callback, with its change relative to the one before."""

    def __init__(self, callback: Callback | None, noisy: Array) -> None:
        self._reporter = Reporter(callback, noisy.transpose(2, 0, 1))
        self._watched = callback is not None

    def done(self, estimate: Array) -> None:
        if self._watched:
            previous, planes = self._reporter.estimate, estimate.transpose(2, 0, 1)
            self._reporter.estimate = planes
            self._reporter.iteration_done(norm(planes - previous) / (norm(previous) or 1))


def in_unit_noise(method: Callable[[Array], Array], cube: ArrayLike, sigma: float | None) -> Array:
    """Divide each band by its σ, apply `method`, and undo the division. Any units will do.

    Without `sigma`, each band has its own from `rctv.estimate_noise`. Bands without noise are
    returned as they are.
    """
    array = as_cube(cube)
    result = array.astype(working_dtype(array), order="C")
    if sigma is None:
        levels = estimate_noise(result)
    else:
        levels = np.full(array.shape[2], check_weight("sigma", sigma))
    noisy = np.flatnonzero(levels > _NOISELESS * np.abs(result).max(axis=(0, 1)))
    if len(noisy):
        scales = levels[noisy].astype(result.dtype)
        result[..., noisy] = method(result.take(noisy, axis=2) / scales) * scales
    return result
