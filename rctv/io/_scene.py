"""A cube with what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rctv._cube import Array

PER_BAND = ("wavelengths", "fwhm", "band_names", "good_bands", "scales", "offsets", "units")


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


def invalid_values(data: Array, nodata: float | None, masked: Array | None = None) -> Array:
    """Where `data` holds no measurement. `masked` marks whole pixels."""
    invalid = ~np.isfinite(data)
    if (marker := nodata_as(nodata, data.dtype)) is not None:
        invalid |= data == marker
    if masked is not None:
        invalid |= masked[..., None]
    return invalid
