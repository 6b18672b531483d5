"""A signal as HyperSpy and RosettaSciIO have it: an array, its axes and nested settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rctv.io._tree.node import numbers_in, plain

Axis = Mapping[str, Any]

_UNDEFINED = ("", "None", "_None_", "<undefined>")


def band_axis(axes: Sequence[Axis]) -> int | None:
    """Find the signal axis of a map of spectra, or the navigation axis of a stack of images."""
    real = [index for index, axis in enumerate(axes) if axis.get("size") != 1 or len(axes) <= 3]
    for navigate in (False, True):
        found = [index for index in real if bool(axes[index].get("navigate", True)) == navigate]
        if len(found) == 1:
            return found[0]
    return None


def dims(axes: Sequence[Axis]) -> tuple[str, ...]:
    """Name the axes so as to tell the bands, or as the signal does if it is no cube."""
    bands = band_axis(axes)
    if bands is None or sum(axis.get("size") != 1 for axis in axes) > 3:
        return tuple(_text(axis.get("name")) or "" for axis in axes)
    return tuple("band" if index == bands else "" for index in range(len(axes)))


def describe(axes: Sequence[Axis], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a signal's fields of `Metadata`. `settings` have flat names like `General.title`."""
    kept = {name: plain(value) for name, value in settings.items()}
    kept = {name: value for name, value in kept.items() if isinstance(value, str | int | float)}
    values: dict[str, Any] = {"extra": {"instrument": kept}}
    if (bands := band_axis(axes)) is None:
        return values
    spectral = axes[bands]
    scale, offset = float(spectral.get("scale", 1)), float(spectral.get("offset", 0))
    values["wavelength_units"] = _text(spectral.get("units"))
    if "axis" in spectral:
        values["wavelengths"] = numbers_in(spectral["axis"])
    elif "expression" not in spectral and (values["wavelength_units"] or (scale, offset) != (1, 0)):
        values["wavelengths"] = offset + scale * np.arange(int(spectral["size"]))
    if name := _text(spectral.get("name")):
        kept["spectral_axis"] = name
    spatial = [axis for axis in axes if axis is not spectral and axis.get("size") != 1]
    units = {_text(axis.get("units")) if axis.get("scale") else None for axis in spatial}
    if len(spatial) == 2 and len(units) == 1 and (unit := units.pop()):
        height, width = (abs(float(axis["scale"])) for axis in spatial)
        values["extra"]["pixel_size"] = [width, height, unit]
    return values


def _text(value: Any) -> str | None:
    return None if str(value) in _UNDEFINED else str(value)
