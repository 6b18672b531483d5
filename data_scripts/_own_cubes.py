"""Read a user's cubes, and leave out what cannot be scored. Each omission gives a warning."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._input.fill import extremes_without, outlying_extremes
from rctv._input.invalid import with_nan
from rctv._input.wording import bands_text
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._usable import usable_part
from rctv.errors import InputError

if TYPE_CHECKING:
    from rctv.io import Scene


@dataclass(frozen=True)
class Reading:
    """The arguments of `rctv.io.read`, and whether bands that a file marks as bad are kept."""

    variable: str | None = None
    band_axis: int | None = None
    nodata: float | None = None
    keep_bad_bands: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str | None):
            raise InputError(f"variable must be a name, but is {self.variable!r}.")
        if not isinstance(self.keep_bad_bands, bool):
            raise InputError(
                f"keep_bad_bands must be true or false, but is {self.keep_bad_bands!r}."
            )

    def read(self, path: Path) -> "Scene":
        from rctv import io

        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                file = io.read(
                    path, variable=self.variable, band_axis=self.band_axis, nodata=self.nodata
                )
        except InputError as error:
            # A folder may mix formats, and these two options suit only some.
            for option in ("variable", "band_axis"):
                flag = f"Leave out --{option.replace('_', '-')}"
                if flag in str(error) and getattr(self, option) is not None:
                    return replace(self, **{option: None}).read(path)  # type: ignore[arg-type]
            raise type(error)(
                f"{_with_config_keys(str(error))} To leave a scene out, list the others: "
                "dataset.scenes=[a,b]."
            ) from error
        for warning in caught:
            note = _with_config_keys(str(warning.message))
            if "band_axis=0" in note and self.band_axis is None:
                raise InputError(f"{note} If not, add dataset.loader.band_axis=2.")
            warnings.warn(note, warning.category, stacklevel=2)
        return file


def _with_config_keys(message: str) -> str:
    """A message about the flags of `rctv denoise`, reworded for `rctv-bench`."""

    def key(flag: re.Match[str]) -> str:
        return f"dataset.loader.{flag[1].replace('-', '_')}{f'={flag[2]}' if flag[2] else ''}"

    message = message.replace(": left out of the fit, and kept as they are", "")
    return re.sub(
        r"--(variable|band-axis|nodata)(?: ([A-Z]+|\d))?(?: \(in Python.*?\))?", key, message
    )


def usable_values(
    files: Sequence["Scene"], reading: Reading, preparation: Preparation
) -> list[Array]:
    """The same usable part of each cube, in its file's units. The first is the reference."""

    def window(stored: Array) -> Array:
        return preparation.cropped(preparation.select(stored))

    if files[0].data.shape[2] == 1:
        raise InputError(
            "It has one band, as a mask or a map of labels does. Move it out of the folder, or "
            "list the cubes: dataset.scenes=[a,b]."
        )
    chosen = preparation.band_indices(files[0].data.shape[2])
    cubes = [window(file.data) for file in files]
    good = np.ones(len(chosen), bool)
    for file in files:
        if file.good_bands is not None and not reading.keep_bad_bands:
            good &= np.asarray(file.good_bands, bool)[chosen]
    if not good.any():
        raise InputError("Its bands are all marked bad. Set dataset.loader.keep_bad_bands=true.")
    _note_bands(chosen[~good], "marked bad in the file")
    chosen, cubes = chosen[good], [cube[..., good] for cube in cubes]

    invalid = np.zeros(cubes[0].shape, bool)
    for file, cube in zip(files, cubes, strict=True):
        known = window(file.invalid)[..., good]
        invalid |= _with_fill(known, cube) if reading.nodata is None else known
    may_trim = preparation.size is None and preparation.crop is None
    (rows, columns), complete = usable_part(invalid, may_trim=may_trim)
    _note_bands(chosen[~complete], "NaN or nodata")
    cubes = [cube[rows, columns] for cube in cubes]
    if cubes[0].shape[:2] != invalid.shape[:2]:
        warnings.warn(
            f"Trimmed to rows {rows.start + 1}–{rows.stop} and columns "
            f"{columns.start + 1}–{columns.stop}, to leave out NaN or nodata.",
            stacklevel=2,
        )

    kept = complete & (cubes[0].max(axis=(0, 1)) > cubes[0].min(axis=(0, 1)))
    if not kept.any():
        raise InputError("Every band of it is flat. Leave it out, or choose another window.")
    _note_bands(chosen[complete & ~kept], "flat")
    return [
        _in_units(cube[..., kept], file, chosen[kept])
        for file, cube in zip(files, cubes, strict=True)
    ]


def _with_fill(invalid: Array, cube: Array) -> Array:
    """Add to `invalid` the extreme values that lie too far out to be scored."""
    values = with_nan(cube, invalid)
    while far := outlying_extremes(*extremes_without((), [values]), [values]):
        for fill in far:
            warnings.warn(
                f"Took {fill:g} for nodata, as it is far from all other values.", stacklevel=2
            )
            values[values == fill] = np.nan
    return np.isnan(values)


def _in_units(cube: Array, file: "Scene", bands: Array) -> Array:
    values = cube.astype(np.float64)
    if file.scales is not None:
        values *= file.scales[bands]
    if file.offsets is not None:
        values += file.offsets[bands]
    return values


def _note_bands(indices: Array, reason: str) -> None:
    if indices.size:
        warnings.warn(f"Left out {bands_text(indices, every=True)}: {reason}.", stacklevel=3)
