"""A user's own cubes, in any format and units, read where they are."""

from pathlib import Path
from typing import Any

from rctv._cube import Array
from rctv.data_scripts._listing import cubes_by_name, find_cube
from rctv.data_scripts._own_cubes import Reading, usable_values
from rctv.data_scripts._preparation import Preparation


def scenes(path: str) -> list[str]:
    return list(cubes_by_name(Path(path)))


def load(
    scene: str,
    *,
    path: str,
    variable: str | None = None,
    band_axis: int | None = None,
    nodata: float | None = None,
    keep_bad_bands: bool = False,
    **options: Any,
) -> Array:
    """The usable part of the cube of this name under `path`, scaled."""
    preparation = Preparation.from_options(**options)
    reading = Reading(variable, band_axis, nodata, keep_bad_bands)
    file = reading.read(find_cube(scene, Path(path)))
    return preparation.scaled(*usable_values([file], reading, preparation))[0]
