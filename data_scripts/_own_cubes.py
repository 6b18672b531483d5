"""Read a user's cubes, and leave out what cannot be scored. Each omission gives a warning."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._usable import band_list, undeclared_fill, usable_part
from rctv.errors import InputError

if TYPE_CHECKING:
    from rctv.io import Scene


@dataclass(frozen=True)
class Reading:
    """How files are read: which `variable`, a further `nodata` value, and whether bands that a
    file marks as bad are kept."""

    variable: str | None = None
    nodata: float | None = None
    keep_bad_bands: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str | None):
            raise InputError(f"variable must be a name, but is {self.variable!r}.")
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise InputError(f"nodata must be a number, but is {self.nodata!r}.")
        if not isinstance(self.keep_bad_bands, bool):
            raise InputError(
                f"keep_bad_bands must be true or false, but is {self.keep_bad_bands!r}."
            )

    def read(self, path: Path) -> "Scene":
        from rctv import io

        try:
            return io.read(path, variable=self.variable)
        except InputError as error:
            hint = "dataset.loader.variable=NAME" if "variable" in str(error) else ""
            raise type(error)(
                f"{error} In rctv-bench, {hint and f'{hint} names the variable, and '}"
                "dataset.scenes=[a,b] takes only the scenes listed."
            ) from error


def usable_values(
    files: Sequence["Scene"], reading: Reading, preparation: Preparation
) -> list[Array]:
    """The same usable part of each cube, in its file's units. The first is the reference."""

    def window(stored: Array) -> Array:
        return preparation.cropped(preparation.select(stored))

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
        invalid |= _with_fill(window(file.invalid)[..., good], cube, reading.nodata)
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


def _with_fill(invalid: Array, cube: Array, nodata: float | None) -> Array:
    """`invalid`, and the fill values that the file does not declare."""
    if nodata is not None:
        return invalid | (cube == nodata)
    while (fill := undeclared_fill(cube[~invalid])) is not None:
        warnings.warn(
            f"Took {fill:g} for nodata, as it is far from all other values.", stacklevel=2
        )
        invalid = invalid | (cube == fill)
    return invalid


def _in_units(cube: Array, file: "Scene", bands: Array) -> Array:
    values = cube.astype(np.float64)
    if file.scales is not None:
        values *= file.scales[bands]
    if file.offsets is not None:
        values += file.offsets[bands]
    return values


def _note_bands(indices: Array, reason: str) -> None:
    if indices.size:
        plural = "s" * (indices.size > 1)
        warnings.warn(f"Left out band{plural} {band_list(indices + 1)}: {reason}.", stacklevel=3)
