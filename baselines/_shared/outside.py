"""The checks on what someone else's program or network returns."""

from typing import Any

import numpy as np

from rctv._cube import Array, working_dtype
from rctv.errors import InputError

# A cube in other units, such as 0 to 255, is off by more than this; a poor estimate is not.
_LARGEST_SCALE_ERROR = 8


def checked_estimate(estimate: Array, noisy: Array, maker: str) -> Array:
    """`estimate` in the working precision, if it can be one of `noisy`."""
    if estimate.shape != noisy.shape:
        raise InputError(
            f"{maker} returned shape {estimate.shape} for a cube of shape {noisy.shape}. It must "
            "keep the size, and the order rows, columns, bands."
        )
    if estimate.dtype.kind != "f" or not np.isfinite(estimate).all():
        got = "NaN or infinite" if estimate.dtype.kind == "f" else estimate.dtype
        raise InputError(f"{maker} returned {got} values. They must be finite floating-point ones.")
    given, returned = (float(np.abs(cube).mean(dtype=float)) for cube in (noisy, estimate))
    if returned > _LARGEST_SCALE_ERROR * given > 0:
        raise InputError(
            f"{maker} returned values that average {returned:.3g} for ones that average "
            f"{given:.3g}. It must keep the units of its input."
        )
    return np.array(estimate, working_dtype(noisy), order="C")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, but is {value!r}.")
