"""A cube with what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rctv._cube import Array

PER_BAND = ("wavelengths", "fwhm", "band_names", "good_bands", "scales", "offsets", "units")
_FLOAT32_MAX, _FLOAT32_STEP = float(np.finfo(np.float32).max), float(np.finfo(np.float32).eps)


@dataclass(frozen=True, kw_only=True, eq=False)
class Metadata:
    """What a file says about its cube; None where it is silent.

    `good_bands` is ENVI's `bbl`. A stored value v of band b stands for `v·scales[b] + offsets[b]`
    in `units[b]`. `crs` is WKT, and `transform` is (a, b, c, d, e, f) with x = a·column + b·row + c
    and y = d·column + e·row + f at pixel corners. `extra` carries the rest to the writers.
    """

    wavelengths: Array | None = None
    wavelength_units: str | None = None
    fwhm: Array | None = None
    band_names: tuple[str, ...] | None = None
    good_bands: Array | None = None
    nodata: float | None = None
    scales: Array | None = None
    offsets: Array | None = None
    units: tuple[str, ...] | None = None
    crs: str | None = None
    transform: tuple[float, ...] | None = None
    extra: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene(Metadata):
    """`data` is (rows, columns, bands), with the values and type that the file stores."""

    data: Array
    _masked: Array | None = field(default=None, repr=False)

    @property
    def invalid(self) -> Array:
        """True at nodata, NaN, infinite and masked values: the `mask` of `rctv.denoise`."""
        return invalid_values(self.data, self.nodata, self._masked)


def stated(metadata: Metadata) -> dict[str, Any]:
    """The fields of `Metadata` that are not None, by name."""
    values = {item.name: getattr(metadata, item.name) for item in fields(Metadata)}
    return {name: value for name, value in values.items() if value is not None}


def nodata_as(nodata: float | None, dtype: np.dtype[Any]) -> Any:
    """`nodata` as a value of `dtype`, or None if no value of that type can equal it."""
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
    """Where `data` holds the marker. Floats match to a few steps of float32, as they do in GDAL."""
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
    """Where `data` holds no measurement. `masked` marks whole pixels."""
    invalid = ~np.isfinite(data)
    if nodata is not None:
        invalid |= is_nodata(data, nodata)
    if masked is not None:
        invalid |= masked[..., None]
    return invalid
