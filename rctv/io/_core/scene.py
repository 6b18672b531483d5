"""A cube with what its file says about it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.invalid import invalid_values
from rctv._input.invalid import is_nodata as is_nodata
from rctv._input.invalid import nodata_as as nodata_as

Shape = tuple[int, int, int]
Window = tuple[slice, slice]  # rows and columns, each with its start and stop given
Geolocation = Callable[[], tuple[Array, Array]]  # loads each pixel's latitude and longitude

PER_BAND = ("wavelengths", "fwhm", "band_names", "good_bands", "scales", "offsets", "units")
_WORDS = {
    **{"wavelengths": "wavelengths", "fwhm": "FWHM", "band_names": "band names"},
    **{"good_bands": "bad-band list", "nodata": "nodata marker", "scales": "scales"},
    **{"offsets": "offsets", "units": "units", "transform": "georeferencing", "crs": "CRS"},
    **{"gcps": "ground control points", "rpcs": "RPCs", "pixel_size": "pixel size"},
    **{"tags": "tags", "band_tags": "band tags", "envi": "other ENVI fields"},
    **{"domains": "metadata domains", "band_domains": "metadata domains"},
    **{"colours": "colour interpretation", "instrument": "instrument settings"},
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Metadata:
    """What a file says about its cube; None where it is silent.

    Attributes:
        wavelengths: Each band's centre.
        wavelength_units: The units of `wavelengths` and `fwhm`.
        fwhm: Each band's full width at half maximum.
        band_names: Each band's name.
        good_bands: False for a band that is marked as bad, as in ENVI's `bbl`.
        nodata: The stored value that marks missing data.
        scales: A stored value v of band b stands for `v·scales[b] + offsets[b]`.
        offsets: See `scales`.
        units: Each band's units, after scales and offsets.
        crs: The coordinate reference system, as WKT.
        transform: (a, b, c, d, e, f), with x = a·column + b·row + c and y = d·column + e·row + f
            at pixel corners.
        extra: Carries the rest to the writers.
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


@dataclass(frozen=True)
class Origin:
    """How to open a scene's file again, and what it said then."""

    path: Path
    variable: str | None
    band_axis: int | None
    modified: int
    metadata: Metadata


@dataclass(frozen=True, kw_only=True, eq=False)
class Scene(Metadata):
    """A cube with its `Metadata`. `data` is (rows, columns, bands), as the file stores it."""

    data: Array
    _masked: Array | None = field(default=None, repr=False)
    _has_mask: bool = field(default=False, repr=False)  # else `_masked` is undeclared fill
    _flagged: Array | None = field(default=None, repr=False)
    _origin: Origin | None = field(default=None, repr=False)

    @property
    def invalid(self) -> Array:
        """True at nodata, non-finite, masked, flagged and fill values: `rctv.denoise`'s `mask`."""
        invalid = invalid_values(self.data, self.nodata, self._masked)
        return invalid if self._flagged is None else invalid | self._flagged


def stated(metadata: Metadata) -> dict[str, Any]:
    """Return the fields of `Metadata` that are not None, by name."""
    values = {item.name: getattr(metadata, item.name) for item in fields(Metadata)}
    return {name: value for name, value in values.items() if value is not None}


def same_fields(one: Metadata, other: Metadata) -> bool:
    """Tell whether the two agree in all but `extra`."""
    first, second = (stated(item) | {"extra": 0} for item in (one, other))
    return first.keys() == second.keys() and all(
        value is second[name] or np.array_equal(value, second[name])
        for name, value in first.items()
    )


def completed(metadata: Metadata, other: Metadata) -> Metadata:
    """Return `metadata`, with what it leaves unsaid taken from `other`."""
    extra = {**other.extra, **metadata.extra}
    for name, value in other.extra.items():
        if isinstance(value, dict) and isinstance(extra[name], dict):
            extra[name] = value | extra[name]
    more = stated(other)
    if metadata.wavelengths is not None and metadata.wavelength_units is None:
        if not np.array_equal(metadata.wavelengths, more.get("wavelengths", metadata.wavelengths)):
            more.pop("wavelength_units", None)
    elif metadata.wavelength_units and other.wavelength_units not in (
        None,
        metadata.wavelength_units,
    ):
        more.pop("fwhm", None)  # they would be in other units
    more.update(stated(metadata), extra=extra)
    return Metadata(**more)


def contents(metadata: Metadata, *keys: str) -> list[str]:
    """Name, in the user's words, those of `keys` (by default, of all fields) that are present."""
    present = {name for name, value in metadata.extra.items() if value} | stated(metadata).keys()
    if not telling_tags(metadata):
        present.discard("tags")
    return list(dict.fromkeys(_WORDS[key] for key in keys or _WORDS if key in present))


def telling_tags(metadata: Metadata) -> dict[str, str]:
    """Return the file's tags but the one that GDAL reports of every GeoTIFF."""
    tags = metadata.extra.get("tags", {})
    return {name: text for name, text in tags.items() if (name, text) != ("AREA_OR_POINT", "Area")}
