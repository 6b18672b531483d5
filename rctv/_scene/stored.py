"""Between a file's stored values and the floats, with NaN for invalid, that the methods take."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.scene import invalid_values, is_nodata, nodata_as
from rctv.io._core.source import Source, Window

_BLOCK_VALUES = 1 << 18


@dataclass(frozen=True)
class Stored:
    """A window as its file stores it."""

    values: Array
    masked: Array | None
    nodata: float | None

    @classmethod
    def read(cls, source: Source, window: Window) -> "Stored":
        return cls(source.read(window), source.read_mask(window), source.metadata.nodata)

    def crop(self, window: Window) -> "Stored":
        masked = None if self.masked is None else self.masked[window]
        return Stored(self.values[window], masked, self.nodata)

    def floats(self, bands: Array) -> Array:
        """A new array of the chosen bands."""
        values = self.values.take(bands, axis=2)
        invalid = invalid_values(values, self.nodata, self.masked)
        cube = values.astype(float_type(values.dtype), copy=False)
        cube[invalid] = np.nan
        return cube

    def less(self, written: Array) -> Array:
        """These values minus `written`, as floats; NaN where they are invalid."""
        difference = self.floats(np.arange(self.values.shape[2]))
        with np.errstate(over="ignore"):
            difference -= written
        return difference

    def replaced(self, bands: Array, denoised: Array, dtype: np.dtype[Any], fill: bool) -> Array:
        """These values as `dtype`, with `denoised` in the chosen bands.

        Invalid values stay as they are unless `fill` is set. Integers are rounded and clipped. A
        result that lands on the nodata value moves one step off it.
        """
        rows, columns, count = self.values.shape
        result = np.empty(self.values.shape, dtype)
        old, new = nodata_as(self.nodata, self.values.dtype), nodata_as(self.nodata, dtype)
        step = max(1, _BLOCK_VALUES // (columns * count))
        for top in range(0, rows, step):
            part = self.crop((slice(top, top + step), slice(0, columns)))
            with np.errstate(over="ignore"):
                block = part.values.astype(dtype)
            if old is not None and dtype != part.values.dtype:
                block[is_nodata(part.values, self.nodata)] = new
            before, after = part.values[..., bands], denoised[top : top + step]
            use = np.isfinite(after)
            if not fill:
                use &= ~invalid_values(before, self.nodata)
            if part.masked is not None:
                use &= ~part.masked[..., None]
            values = _cast(np.where(use, after, 0), dtype)
            if new is not None and (hit := use & is_nodata(values, self.nodata)).any():
                values[hit] = _beside(new, after[hit])
            block[..., bands] = np.where(use, values, block[..., bands])
            result[top : top + step] = block
        return result


def float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """float32, unless it cannot hold every value of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _cast(values: Array, dtype: np.dtype[Any]) -> Array:
    if dtype.kind == "f":
        limit = min(float(np.finfo(dtype).max), float(np.finfo(values.dtype).max))
        return np.clip(values, -limit, limit).astype(dtype)
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up to a float that is out of range.
    high = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(np.rint(values), float(limits.min), high).astype(dtype)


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
