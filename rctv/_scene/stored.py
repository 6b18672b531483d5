"""Reading a window of a file, and casting results back to the values that the file stores."""

from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.invalid import Stored, is_nodata, nodata_as
from rctv.io._core.source import Source, Window

_BLOCK_VALUES = 1 << 18


def read_stored(source: Source, window: Window) -> Stored:
    markers = tuple(fill.value for fill in source.fills if fill.marker and fill.value is not None)
    values, flagged = source.read(window), source.flagged(window) if source.flagged else None
    return Stored(values, source.read_mask(window), source.metadata.nodata, markers, flagged)


def residual_of(stored: Stored, written: Array) -> Array:
    """Subtract `written` from the stored values, in floats. It is NaN where they are invalid."""
    difference = stored.floats(np.arange(stored.values.shape[2]))
    with np.errstate(over="ignore"):
        difference -= written
    return difference


def replaced(stored: Stored, bands: Array, denoised: Array, dtype: np.dtype[Any]) -> Array:
    """Return the stored values as `dtype`, with `denoised` in the chosen bands where it is finite.

    Integers are rounded and clipped. A result that lands on the nodata value moves one step off it.
    """
    rows, columns, count = stored.values.shape
    result, nodata = np.empty(stored.values.shape, dtype), stored.nodata
    old, new = nodata_as(nodata, stored.values.dtype), nodata_as(nodata, dtype)
    step = max(1, _BLOCK_VALUES // (columns * count))
    for top in range(0, rows, step):
        before, after = stored.values[top : top + step], denoised[top : top + step]
        with np.errstate(over="ignore"):
            block = before.astype(dtype)
        if old is not None and dtype != before.dtype:
            block[is_nodata(before, nodata)] = new
        use = np.isfinite(after)
        values = _cast(np.where(use, after, 0), dtype)
        if new is not None and (hit := use & is_nodata(values, nodata)).any():
            values[hit] = _beside(new, after[hit])
        block[..., bands] = np.where(use, values, block[..., bands])
        result[top : top + step] = block
    return result


def _cast(values: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind == "f":
        limit = min(float(np.finfo(dtype).max), float(np.finfo(values.dtype).max))
        return np.clip(values, -limit, limit).astype(dtype)
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up to a float that is out of range.
    high = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    whole = np.rint(values, dtype=float if dtype.itemsize > 2 else None)
    return np.clip(whole, float(limits.min), high).astype(dtype)


def _beside(marker: Any, wanted: Array) -> Array:
    """The neighbour of `marker` on the side of each wanted value, where there is one."""
    dtype = marker.dtype
    if dtype.kind == "f":
        limit = np.finfo(dtype).max
        # GDAL takes floats within a few steps of nodata for nodata.
        gap = max(abs(float(marker)) * 1e-6, float(np.finfo(np.float32).tiny))
        low, high, value = -float(limit), float(limit), float(marker)
    else:
        gap, low, high, value = 1, np.iinfo(dtype).min, np.iinfo(dtype).max, int(marker)
    below = value - gap if value - gap >= low else value + gap
    above = value + gap if value + gap <= high else value - gap
    return np.where(wanted < value, dtype.type(below), dtype.type(above))
