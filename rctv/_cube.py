"""Checks and layout changes that every method shares."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from rctv._runtime.threads import for_blocks
from rctv.errors import InputError

Array = NDArray[Any]

MAX_BANDS = 4096  # memory grows with the square of this, and time with its cube

_TRANSPOSE_BLOCK_VALUES = 1 << 16
# Heavy noise and hot pixels take a scaled cube well outside [0, 1], but not this far.
_MAX_ROOT_MEAN_SQUARE = 4
_MAX_MAGNITUDE = 50


def as_cube(cube: ArrayLike, *, finite: bool = True) -> Array:
    """View `cube` as a non-empty real (rows, columns, bands) array, or say why it is not one."""
    array = np.asarray(cube)
    if array.ndim != 3:
        raise InputError(
            f"Expected a cube with 3 axes (rows, columns, bands), but got shape {array.shape}. "
            "Reshape it first."
        )
    if array.size == 0:
        raise InputError(f"The cube is empty: its shape is {array.shape}. Check the crop.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"The cube must hold real numbers, not {array.dtype}. Convert it first.")
    if finite and (np.ma.is_masked(cube) or not np.isfinite([array.min(), array.max()]).all()):
        raise InputError(
            "The cube holds NaN, infinite or masked values. Fill them first, or use "
            "rctv.denoise, which leaves them out of the fit."
        )
    return array


def check_unit_range(
    cube: Array, *, peak: float | None = None, mean_square: float | None = None
) -> None:
    """Refuse a cube that is far outside [0, 1], or not finite.

    A caller that has the largest magnitude or the mean square already can save a pass.
    """
    if peak is None:
        peak = max(float(cube.max()), -float(cube.min()))
    if peak <= _MAX_MAGNITUDE:
        if mean_square is None:
            mean_square = (
                np.einsum("ijk,ijk->", cube, cube, dtype=float, casting="unsafe") / cube.size
            )
        if mean_square <= _MAX_ROOT_MEAN_SQUARE**2:
            return
    as_cube(cube)
    raise InputError(
        f"The cube's values run from {cube.min():g} to {cube.max():g}, but this method's weights "
        "assume about [0, 1]. Scale each band first, or use rctv.denoise, which takes any units."
    )


def working_dtype(cube: Array) -> np.dtype[Any]:
    """float64 for floats wider than 32 bits; float32 for the rest, integers included."""
    wide = cube.dtype.kind == "f" and cube.dtype.itemsize > 4
    return np.dtype(np.float64 if wide else np.float32)


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {allowed}, but is {value!r}.")
    return int(value)


def check_weight(name: str, value: Any, *, zero: bool = True, infinite: bool = False) -> float:
    """Return `value` if it is a positive number; `zero` and `infinite` admit those ends."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (0 < number < np.inf or (zero and number == 0) or (infinite and number == np.inf)):
        kind = "number" if infinite else "finite number"
        bound = "of at least 0" if zero else "above 0"
        raise InputError(f"{name} must be a {kind} {bound}, but is {value!r}.")
    return number


def bands_first(cube: Array, dtype: DTypeLike) -> Array:
    """A new C-contiguous (bands, rows, columns) copy of a (rows, columns, bands) cube."""
    rows, columns, bands = cube.shape
    planes = np.empty((bands, rows, columns), dtype)
    _copy_by_rows(cube, planes.transpose(1, 2, 0))
    return planes


def bands_last(planes: Array, dtype: DTypeLike) -> Array:
    """A new C-contiguous (rows, columns, bands) copy of (bands, rows, columns) planes."""
    bands, rows, columns = planes.shape
    cube = np.empty((rows, columns, bands), dtype)
    _copy_by_rows(planes.transpose(1, 2, 0), cube)
    return cube


def _copy_by_rows(source: Array, target: Array) -> None:
    # A few rows at a time stay in cache, which makes the transposition several times quicker.
    rows, columns, bands = source.shape
    step = max(1, _TRANSPOSE_BLOCK_VALUES // (columns * bands))

    def copy(start: int, stop: int) -> None:
        for row in range(start, stop, step):
            block = slice(row, min(row + step, stop))
            target[block] = source[block]

    for_blocks(copy, rows)
