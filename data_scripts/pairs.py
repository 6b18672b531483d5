"""A user's real noisy cubes and their clean twins, matched by name."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array, check_weight
from rctv.data_scripts._listing import cubes_by_name, find_cube
from rctv.data_scripts._own_cubes import Reading, usable_values
from rctv.data_scripts._preparation import Pair, Preparation
from rctv.errors import InputError

_BRIGHTNESS_TOLERANCE = 1.25


def scenes(noisy: str, clean: str) -> list[str]:
    """The names in both folders, which must be the same."""
    from rctv.io._core.source import some

    names = {folder: list(cubes_by_name(Path(folder))) for folder in (noisy, clean)}
    for one, other in ((noisy, clean), (clean, noisy)):
        if alone := [name for name in names[one] if name not in names[other]]:
            raise InputError(
                f"{other} has no partner for {some(alone)} in {one}. Give both cubes of a pair "
                "the same name, or list the pairs to use: dataset.scenes=[a,b]."
            )
    return names[clean]


def load(
    scene: str,
    *,
    noisy: str,
    clean: str,
    gain: float | None = None,
    noisy_variable: str | None = None,
    clean_variable: str | None = None,
    variable: str | None = None,
    band_axis: int | None = None,
    nodata: float | None = None,
    keep_bad_bands: bool = False,
    **options: Any,
) -> Pair:
    """The clean cube and `gain` times the noisy one, both under the clean cube's scaling."""
    preparation = Preparation.from_options(**options)
    reading = Reading(variable, band_axis, nodata, keep_bad_bands)
    files = [
        replace(reading, variable=own or variable).read(find_cube(scene, Path(folder)))
        for folder, own in ((clean, clean_variable), (noisy, noisy_variable))
    ]
    check_same_shape(*(file.data for file in files))
    _check_same_wavelengths(*(file.wavelengths for file in files))
    return matched(*usable_values(files, reading, preparation), gain=gain, preparation=preparation)


def check_same_shape(clean: Array, noisy: Array) -> None:
    if clean.shape != noisy.shape:
        sizes = ["×".join(map(str, cube.shape)) for cube in (noisy, clean)]
        raise InputError(
            f"Its noisy cube is {sizes[0]}, but its clean cube is {sizes[1]}. A pair must show the "
            "same pixels and bands."
        )


def matched(clean: Array, noisy: Array, *, gain: float | None, preparation: Preparation) -> Pair:
    """Bring both to one exposure and one scale. Without a `gain` they must be equally bright."""
    factor = 1.0 if gain is None else check_weight("gain", gain, zero=False)
    clean, noisy = np.asarray(clean, np.float64), np.asarray(noisy, np.float64)
    # The least-squares fit of noisy = brightness·clean. Noise of mean zero does not bias it.
    brightness = np.vdot(noisy, clean) / (np.vdot(clean, clean) or 1)
    if np.allclose(noisy, brightness * clean, rtol=1e-6, atol=0):
        raise InputError(
            "Its noisy cube is a copy of its clean cube, so it has no real noise. Check "
            "dataset.noisy and dataset.clean; for simulated noise, use dataset=folder."
        )
    if not 1 / _BRIGHTNESS_TOLERANCE <= factor * brightness <= _BRIGHTNESS_TOLERANCE:
        finding = f"Its noisy cube is {factor * brightness:.3g} times as bright as its clean cube"
        if gain is None:
            fitting = f" (about {1 / brightness:.3g} fits)" if brightness > 0 else ""
            raise InputError(
                f"{finding}. Give the ratio of their exposures as dataset.gain{fitting}, or "
                "dataset.gain=1 to score them as they are."
            )
        warnings.warn(f"{finding}, after the gain of {gain:g}.", stacklevel=2)
    return Pair(*preparation.scaled(clean, factor * noisy))


def _check_same_wavelengths(clean: Array | None, noisy: Array | None) -> None:
    if clean is None or noisy is None:
        return
    # As ratios, since one file may use nanometres and the other micrometres.
    if not np.allclose(clean * noisy.mean(), noisy * clean.mean(), rtol=0.005, atol=0):
        raise InputError(
            "Its noisy and clean cubes state different wavelengths. Put the same bands in both, in "
            "the same order."
        )
