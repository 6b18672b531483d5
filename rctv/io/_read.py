"""Choosing the reader for a path."""

from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np

from rctv._cube import MAX_BANDS, check_integer
from rctv.errors import InputError
from rctv.io._core.format import Format, Request, formats
from rctv.io._core.scene import is_nodata, nodata_as
from rctv.io._core.source import Source, reading
from rctv.io._inspection import inspect_values


def open_source(
    path: str | PathLike[str],
    variable: str | None = None,
    *,
    band_axis: int | None = None,
    nodata: float | None = None,
    inspect: bool = True,
) -> Source:
    """Check a cube file and read its metadata. `inspect` also samples its values, to find
    undeclared fill and bands that come first."""
    given, path = str(path), Path(path).expanduser()
    if band_axis is not None:
        band_axis = check_integer("The band axis", band_axis, -32, 31)
    with reading(path):
        if not path.exists():
            if ":/" in given[2:] or given.startswith("/vsi"):
                raise InputError(f"{given} is a URL, and nothing is fetched. Download it first.")
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        chosen = _format_of(path)
        if variable is not None and not chosen.has_variables:
            raise InputError(f"{path} has no variables to choose from. Leave out --variable.")
        source = chosen.open(Request(path, variable, band_axis))
        if all(file.is_file() for file in source.files):
            source.check_plausible(sum(file.stat().st_size for file in source.files))
    if source.band_axis is None and band_axis not in (None, 2, -1):
        raise InputError(
            f"{path} ({source.kind}) itself says which axis holds its {source.shape[2]} bands. "
            "Leave out --band-axis."
        )
    _join_band_nodata(source)
    if nodata is not None:
        _declare(source, nodata)
    if inspect and source.shape[2] <= MAX_BANDS:  # a cube with more is refused, so spare the wait
        inspect_values(source, nodata_given=nodata is not None)
    return source


def _format_of(path: Path) -> Format:
    start = b""
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the cube to a file first.")
        with path.open("rb") as file:
            start = file.read(1024)
        if not start:
            raise InputError(f"{path} is empty. Copy or download it again.")
        if start.startswith(b"version https://git-lfs"):
            raise InputError(
                f"{path} is only a Git LFS pointer. Fetch the data with 'git lfs pull'."
            )
    return max(formats(), key=lambda one: one.claim(path, start))


def _join_band_nodata(source: Source) -> None:
    """Read bands that differ in their nodata value with one marker, as `Metadata` has one."""
    extra = dict(source.metadata.extra)
    if (markers := extra.pop("band_nodata", None)) is None:
        return
    fitting = [marker for marker in markers if nodata_as(marker, source.dtype) is not None]
    common = max(fitting, key=abs, default=None)  # the least likely to be a measurement elsewhere
    source.metadata = replace(source.metadata, nodata=common, extra=extra)
    if common is not None:
        source.also_missing = lambda block: np.stack(
            [is_nodata(block[..., band], marker) for band, marker in enumerate(markers)], axis=-1
        )
        source.notes.append(
            f"The bands of {source.path.name} differ in their nodata value. "
            f"All are read with {common:g}."
        )


def _declare(source: Source, nodata: float) -> None:
    if not isinstance(nodata, Real) or isinstance(nodata, bool):
        raise InputError(f"nodata must be a number, but is {nodata!r}.")
    nodata = nodata.item() if isinstance(nodata, np.generic) else nodata
    fits = nodata_as(nodata, source.dtype) is not None
    if not fits and not np.isnan(float(nodata)):
        raise InputError(
            f"{source.path} holds {source.dtype} values, so none can be {nodata:g}. "
            "Give the nodata value as the file stores it."
        )
    declared = source.metadata.nodata
    if declared is not None and f"{declared:g}" != f"{nodata:g}":
        source.notes.append(
            f"{source.path.name} declares {declared:g} as nodata, but {nodata:g} is used instead."
        )
    source.metadata = replace(source.metadata, nodata=nodata if fits else None)
    if not fits:
        source.also_missing = None
