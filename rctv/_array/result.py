"""All that `rctv.restore` returns, in the layout and with the labels of the caller's cube."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rctv._array.given import Given, dimensions
from rctv._blind.estimate import PriorChoice
from rctv._blind.known_noise import KnownNoise
from rctv._blind.result import Restoration
from rctv._blind.uncertainty import uncertainty
from rctv._cube import Array
from rctv._flags import CF_ATTRIBUTES, in_all_bands
from rctv._noise_model import NoiseModel, noise_model

_OF_THE_GRID = ("grid_mapping", "crs", "transform", "coordinates")
_OF_A_DIFFERENCE = (*_OF_THE_GRID, "units", "scale_factor")
_UNCERTAINTY = {"long_name": "standard deviation of the denoised value's error"}


@dataclass(frozen=True, eq=False)
class Result:
    """A denoised cube and what is known of it. Its cubes are `DataArray`s if the input was one.

    Attributes:
        denoised: What `rctv.denoise` returns.
        flags: For each value, 0 or the bits of why it was replaced or left alone.
        noise: The noise that was found or given.
        warnings: The texts of the warnings that were issued.
    """

    denoised: Any = field(repr=False)
    flags: Any = field(repr=False)
    noise: NoiseModel
    warnings: list[str]
    _uncertainty: Callable[[], Any] = field(repr=False)

    @cached_property
    def uncertainty(self) -> Any:
        """The standard deviation of each value's error. It is computed when first asked for."""
        return self._uncertainty()


def result_of(
    given: Given, found: Restoration | None, prior: PriorChoice, known: KnownNoise | None
) -> Result:
    """Gather the result. `found` is None if every band is kept as it is."""
    bands, count = given.bands, given.values.shape[2]
    invalid = np.isnan(given.stored.floats(np.arange(count), copy=False))
    invalid[..., bands] = np.isnan(given.floats)
    flags = in_all_bands(found.flags if found else None, bands, invalid)
    noise = noise_model(found.model if found else None, bands, count, given.wavelengths)
    # The caller may change the input or the result before asking for the uncertainty.
    later = replace(given, floats=given.floats if given.owns_floats else given.floats.copy())
    unchanged = found and replace(found, denoised=found.denoised.copy())
    denoised = given.with_the_rest(found.denoised if found else given.floats)
    return Result(
        _labelled(denoised, given),
        _labelled(flags, given, _OF_THE_GRID, CF_ATTRIBUTES, "flags"),
        noise,
        list(given.notes),
        partial(_uncertainty, later, unchanged, prior, known),
    )


def _uncertainty(
    given: Given, found: Restoration | None, prior: PriorChoice, known: KnownNoise | None
) -> Any:
    whole = np.full(given.values.shape, np.nan, given.floats.dtype)
    if found is not None:
        own = uncertainty(given.floats, found, prior, known)
        whole[..., given.bands] = own if given.stay is None else np.where(given.stay, np.nan, own)
    return _labelled(whole, given, _OF_A_DIFFERENCE, _UNCERTAINTY, "uncertainty")


def _labelled(
    values: Array,
    given: Given,
    inherited: tuple[str, ...] | None = None,
    own: dict[str, Any] | None = None,
    name: str | None = None,
) -> Any:
    """Turn the axes back, and add the input's coordinates and (`inherited`) attributes."""
    values, cube = np.moveaxis(values, 2, given.axis), given.original
    if dimensions(cube) is None:
        return values
    attrs = {k: v for k, v in cube.attrs.items() if inherited is None or k in inherited}
    labelled = type(cube)(values, cube.coords, cube.dims, name or cube.name, attrs | (own or {}))
    # The rest of the encoding would round the values to the input's type when they are saved.
    labelled.encoding = {k: v for k, v in cube.encoding.items() if k in _OF_THE_GRID}
    return labelled
