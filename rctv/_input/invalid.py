"""From stored values to the floats, with NaN where there is no measurement, that methods take."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.fill import find_markers
from rctv.errors import InputError

_FLOAT32_MAX, _FLOAT32_STEP = float(np.finfo(np.float32).max), float(np.finfo(np.float32).eps)
_FLOAT32_REACH = 1 << 20  # up to here, float32 resolves an eighth of a count


@dataclass(frozen=True)
class Stored:
    """A cube, or a window of one, as an array or a file holds it.

    `masked` marks whole pixels. `markers` are values that stand for nodata without being declared.
    `flagged` marks the single values that a product's own flags call bad.
    """

    values: Array
    masked: Array | None = None
    nodata: float | None = None
    markers: tuple[float, ...] = ()
    flagged: Array | None = None

    def crop(self, window: tuple[slice, slice]) -> "Stored":
        masked = None if self.masked is None else self.masked[window]
        flagged = None if self.flagged is None else self.flagged[window]
        return replace(self, values=self.values[window], masked=masked, flagged=flagged)

    def floats(self, bands: Array, *, copy: bool = True) -> Array:
        """Return the chosen bands as floats, with NaN for all that is invalid.

        Without `copy`, the result is `values` itself if nothing has to change.
        """
        every = len(bands) == self.values.shape[2]
        values = self.values if every else self.values.take(bands, axis=2)
        invalid = invalid_values(values, self.nodata, self.masked)
        if self.flagged is not None:
            invalid |= self.flagged[..., bands]
        for marker in (*self.markers, *find_markers(values, invalid)):
            invalid |= values == marker
        return with_nan(values, invalid, copy=copy and every)


def with_nan(values: Array, invalid: Array, *, copy: bool = True) -> Array:
    """Return `values` as floats, with NaN where they are `invalid`. They are never changed."""
    any_invalid = invalid.any()
    dtype = float_type(values[~invalid] if any_invalid and _may_be_wide(values) else values)
    if not (copy or any_invalid) and values.dtype == dtype:
        return values
    with np.errstate(over="ignore"):
        cube = values.astype(dtype, order="C")
    if any_invalid:
        cube[invalid] = np.nan
    return cube


def float_type(values: Array) -> np.dtype[Any]:
    """Choose float32, unless it cannot hold these values: wider floats, or very large integers."""
    wide = values.dtype.kind == "f" and values.dtype.itemsize > 4
    if _may_be_wide(values):
        wide = max(int(values.max(initial=0)), -int(values.min(initial=0))) > _FLOAT32_REACH
    return np.dtype(np.float64 if wide else np.float32)


def _may_be_wide(values: Array) -> bool:
    return values.dtype.kind in "iu" and values.dtype.itemsize > 2


def widest_float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the widest type that `float_type` can choose for values of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def bands_to_denoise(count: int, good_bands: Array | None, keep_bands: Any = ()) -> Array:
    """List the bands that are neither marked as bad nor to be kept as they are."""
    chosen = np.ones(count, bool) if good_bands is None else np.array(good_bands, bool)
    keep_bands = () if keep_bands is None else keep_bands
    single = isinstance(keep_bands, str) or not isinstance(keep_bands, Iterable)
    if isinstance(keep_bands, np.ndarray):
        kept = keep_bands.ravel().tolist()
    else:
        kept = [keep_bands] if single else [_plain(band) for band in keep_bands]
    if len(kept) == count and all(isinstance(band, bool) for band in kept):
        return np.flatnonzero(chosen & ~np.array(kept))
    for band in kept:
        if isinstance(band, bool) or not isinstance(band, Integral) or not 0 <= int(band) < count:
            raise InputError(
                f"keep_bands must list bands from 0 to {count - 1}, or hold True or False for "
                f"each of the {count} bands, but it holds {band!r}."
            )
    chosen[kept] = False
    return np.flatnonzero(chosen)


def _plain(value: Any) -> Any:
    """Turn a scalar of NumPy or xarray into Python's own."""
    return value.item() if getattr(value, "shape", None) == () else value


def fill_from_nearest(cube: Array) -> Array:
    """Give each NaN the nearest value of its band, in place. An empty band stays empty."""
    previous, nearest = np.empty(0), None
    for band in np.flatnonzero(np.isnan(cube.min(axis=0).min(axis=0))):
        from scipy.ndimage import distance_transform_edt

        missing = np.isnan(cube[..., band])
        if missing.all():
            continue
        if nearest is None or not np.array_equal(missing, previous):
            found = distance_transform_edt(missing, return_distances=False, return_indices=True)
            previous, nearest = missing, (found[0][missing], found[1][missing])
        cube[..., band][missing] = cube[..., band][nearest]
    return cube


def nodata_as(nodata: float | None, dtype: np.dtype[Any]) -> Any:
    """Return `nodata` as a value of `dtype`, or None if no value of that type can equal it."""
    if nodata is None:
        return None
    if dtype.kind == "f":
        # Headers often round the lowest float32 to a number just beyond its range.
        limit = float(np.finfo(dtype).max)
        return dtype.type(np.clip(nodata, -limit, limit) if np.isfinite(float(nodata)) else nodata)
    limits = np.iinfo(dtype)
    fits = limits.min <= nodata <= limits.max and nodata == int(nodata)
    return dtype.type(nodata) if fits else None


def is_nodata(data: Array, nodata: float | None) -> Array:
    """Mark where `data` holds the marker. Floats match to a few float32 steps, as in GDAL."""
    marker = nodata_as(nodata, data.dtype)
    if marker is None:
        return np.zeros(data.shape, bool)
    if data.dtype.kind != "f" or data.dtype.itemsize < 4 or marker == 0 or np.isinf(marker):
        return data == marker
    if np.isnan(marker):
        return np.isnan(data)
    # Headers print the lowest float32 with as few as five digits.
    extreme = abs(abs(float(marker)) / _FLOAT32_MAX - 1) < 1e-4
    gap = abs(float(marker)) * (1e-4 if extreme else 4 * _FLOAT32_STEP)
    limit = float(np.finfo(data.dtype).max)
    return (data >= max(float(marker) - gap, -limit)) & (data <= min(float(marker) + gap, limit))


def invalid_values(data: Array, nodata: float | None, masked: Array | None = None) -> Array:
    """Mark where `data` holds no measurement. `masked` marks whole pixels."""
    invalid = ~np.isfinite(data)
    if nodata is not None:
        invalid |= is_nodata(data, nodata)
    if masked is not None:
        invalid |= masked[..., None]
    return invalid
