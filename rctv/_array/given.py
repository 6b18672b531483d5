"""What a caller hands to `rctv.denoise`: an array, a masked array, a `DataArray` or a `Scene`."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from rctv._blind.known_noise import KnownNoise
from rctv._cube import Array, as_cube, check_integer
from rctv._input.band_axis import looks_bands_first, role
from rctv._input.fill import filled_pixels, find_fills
from rctv._input.invalid import (
    Stored,
    bands_to_denoise,
    float_type,
    invalid_values,
    is_nodata,
    with_nan,
)
from rctv._noise_model import NoiseModel, known_from_model, known_from_sums, squared_sigma
from rctv.errors import InputError

_NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")


@dataclass
class Given:
    """A caller's cube with its bands last, and the part of it that is to be denoised.

    `floats` holds the chosen `bands`, with NaN for invalid values. Of those values, the ones that
    `stay` come back as they were, and the others are estimated.
    """

    original: Any
    axis: int
    values: Array
    bands: Array
    floats: Array
    stay: Array | None
    stored: Stored
    notes: list[str] = field(default_factory=list)

    @property
    def owns_floats(self) -> bool:
        return not np.may_share_memory(self.floats, self.values)

    @property
    def wavelengths(self) -> Array | None:
        """The bands' centres, if a scene states them or a `DataArray` has them as a coordinate."""
        cube = self.original
        if (names := dimensions(cube)) is None:
            return getattr(cube, "wavelengths", None)
        for name, coordinate in cube.coords.items():
            along_bands = coordinate.dims == (names[self.axis],) and coordinate.dtype.kind in "iuf"
            if along_bands and str(name).lower().startswith("wave"):
                return np.array(coordinate, float)
        return None

    def known_noise(self, noise: Any) -> KnownNoise | None:
        """Check the argument `noise`, and bring it to the chosen bands."""
        shape, count = np.shape(np.moveaxis(self.values, 2, self.axis)), self.values.shape[2]
        if noise is None or not len(self.bands):
            return None
        if isinstance(noise, NoiseModel):
            return known_from_model(noise, self.bands, count, self.wavelengths)
        if np.ma.is_masked(noise):
            noise = noise.astype(float).filled(np.nan)
        sigma = aligned(noise, dimensions(self.original), "noise")
        if sigma.shape in ((), (count,)):
            sigma = np.moveaxis(sigma.reshape(1, 1, -1), 2, self.axis)
        elif sigma.shape == self.values.shape[:2]:
            sigma = np.expand_dims(sigma, self.axis)
        fits = sigma.ndim == 3 and all(n in (1, m) for n, m in zip(sigma.shape, shape, strict=True))
        if not fits or sigma.dtype.kind not in "iuf":
            raise InputError(
                f"noise must be a NoiseModel, or σ as a number, for each of the {count} bands or "
                f"with the cube's shape {shape}, but it is {sigma.dtype} of shape {sigma.shape}. "
                "Read a file with NoiseModel.load or rctv.io.read first."
            )
        sigma = np.moveaxis(sigma, self.axis, 2)
        sigma = np.broadcast_to(sigma, (*sigma.shape[:2], count))[..., self.bands]
        if sigma.shape[:2] == (1, 1):
            return known_from_sums(squared_sigma(sigma, "noise"), "noise")
        # Where the cube has no measurement, its σ may be a marker too.
        sigma = np.where(np.isnan(self.floats), np.float32("nan"), sigma)
        return known_from_sums(squared_sigma(sigma, "noise"), "noise", sigma)

    def with_the_rest(self, denoised: Array) -> Array:
        """Put the values that stay, and the other bands, around the denoised ones."""
        if self.stay is not None:
            staying = self.values[..., self.bands][self.stay]
            denoised = _holding(denoised, staying)
            denoised[self.stay] = staying
        if len(self.bands) == self.values.shape[2]:
            return denoised
        others = np.delete(self.values, self.bands, axis=2)
        whole = self.values.astype(_holding(denoised[:0], others).dtype, order="C")
        whole[..., self.bands] = denoised
        return whole


def _holding(floats: Array, values: Array) -> Array:
    """Widen `floats` if they could not hold `values`."""
    return floats.astype(np.promote_types(floats.dtype, float_type(values)), copy=False)


def prepare(cube: Any, mask: Any, channel_axis: int | str | None, keep_bands: Any) -> Given:
    """Check the arguments, and find what is invalid by the rules that hold for files."""
    is_scene = hasattr(type(cube), "invalid") and hasattr(cube, "good_bands")
    array = as_cube(cube.data if is_scene else cube, finite=False)
    if is_scene and channel_axis not in (None, -1, 2):
        raise InputError("A scene has its bands last. Give band_axis to rctv.io.read instead.")
    known_axis = 2 if is_scene else _band_axis(dimensions(cube), channel_axis)
    axis = 2 if known_axis is None else known_axis
    values = np.moveaxis(array, axis, 2)
    bands = bands_to_denoise(values.shape[2], cube.good_bands if is_scene else None, keep_bands)

    hidden = np.moveaxis(np.ma.getmaskarray(cube), axis, 2) if np.ma.is_masked(cube) else None
    if mask is not None:
        marked = np.moveaxis(_as_mask(mask, array.shape, axis, dimensions(cube)), axis, 2)
        hidden = marked if hidden is None else hidden | marked
    shown = values if hidden is None else with_nan(values, hidden)
    if is_scene:
        stored = Stored(shown, cube._masked, cube.nodata, flagged=cube._flagged)
    else:
        stored = _with_fill(shown, cube)
    floats = stored.floats(bands, copy=False)
    given = Given(cube, axis, values, bands, floats, None, stored)

    if known_axis is None and looks_bands_first(floats if len(bands) == shown.shape[2] else shown):
        given.notes.append(
            f"The cube of shape {array.shape} looks like (bands, rows, columns), but its last axis "
            "is taken for the bands. Pass channel_axis=0, or channel_axis=-1 if that is right."
        )
    if floats is not shown and (stay := np.isnan(floats)).any():
        if not is_scene:  # whose NaN stay, as they do in a file
            measured = shown[..., bands]
            stay &= np.isfinite(measured)
            # Whole bands of a marker are merely flat, and need no warning.
            expected = is_nodata(measured, stored.nodata) | stay.all(axis=(0, 1))
            if undeclared := np.count_nonzero(stay & ~expected):
                given.notes.append(
                    f"{undeclared} values are a marker like -9999, or repeat a spectrum from the "
                    "edge of the scene exactly. They were taken for fill, and come back as they "
                    "are. Pass them as mask= to have them estimated."
                )
            if stored.masked is not None:
                stay |= stored.masked[..., None]
        if hidden is not None:
            stay &= ~hidden[..., bands]
        given.stay = stay if stay.any() else None
    return given


def dimensions(cube: Any) -> tuple[Any, ...] | None:
    """Return the names of a `DataArray`'s axes. xarray is optional, so it is not imported."""
    return tuple(cube.dims) if hasattr(cube, "dims") and hasattr(cube, "coords") else None


def _with_fill(values: Array, cube: Any) -> Stored:
    attributes: Any = cube.attrs if dimensions(cube) else {}
    declared = (np.squeeze(attributes.get(name)).tolist() for name in _NODATA_ATTRIBUTES)
    nodata: Any = next((value for value in declared if isinstance(value, Real)), None)
    fills = find_fills(values.__getitem__, values.shape, lambda part: invalid_values(part, nodata))
    markers = tuple(fill.value for fill in fills if fill.marker and fill.value is not None)
    return Stored(values, filled_pixels(values, fills) if fills else None, nodata, markers)


def _band_axis(names: tuple[Any, ...] | None, channel_axis: int | str | None) -> int | None:
    """Return the axis that is asked for, or that the names show; None if neither tells."""
    if isinstance(channel_axis, str):
        if names is None or channel_axis not in names:
            known = f"has the dimensions {names}" if names else "is no xarray.DataArray"
            raise InputError(
                f"channel_axis is {channel_axis!r}, but the cube {known}. Give the axis of the "
                "bands as a number, or as the name of a dimension."
            )
        return names.index(channel_axis)
    if channel_axis is not None:
        return check_integer("channel_axis", channel_axis, -3, 2) % 3
    roles = [role(str(name)) for name in names or ()]
    for sign in ("bands", None):  # the one axis that is spectral, or the one that is not spatial
        if roles.count(sign) == 1:
            return roles.index(sign)
    return None


def aligned(other: Any, names: tuple[Any, ...] | None, what: str) -> Array:
    """Return the values of `other`, in the cube's order of axes if both have names for them."""
    if names is None or (own := dimensions(other)) is None:
        return np.asarray(other)
    if not set(own) <= set(names):
        raise InputError(
            f"{what} has the dimensions {own}, but the cube has {names}. Rename them, or pass "
            f"{what}.values."
        )
    return np.asarray(other.transpose(*(name for name in names if name in own)))


def _as_mask(mask: Any, shape: tuple[int, ...], axis: int, names: tuple[Any, ...] | None) -> Array:
    """Return a view of the mask that has the cube's shape."""
    array = aligned(mask, names, "mask")
    plane = tuple(np.delete(shape, axis).tolist())
    expanded = np.expand_dims(array, axis) if array.shape == plane else array
    fits = expanded.shape in (shape, tuple(np.insert(plane, axis, 1)))
    if not fits or not np.isin(array, (0, 1)).all():
        raise InputError(
            f"mask must hold True where a value is invalid and False elsewhere, and have the shape "
            f"{shape} or {plane}, but it is {array.dtype} with the shape {array.shape}."
        )
    return np.broadcast_to(expanded.astype(bool), shape)
