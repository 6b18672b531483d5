"""What only a file's values can tell: fill that it does not declare, and bands that come first."""

from dataclasses import replace

import numpy as np

from rctv._cube import Array
from rctv._input.band_axis import may_be_bands_first, sample_indices, sample_looks_bands_first
from rctv._input.fill import Fill, Read, find_fills, find_markers
from rctv._input.invalid import invalid_values
from rctv.io._core.source import Source, Window, whole

_READ_WHOLE_BYTES = 48 << 20  # some formats decode everything for each window


def inspect_values(source: Source, *, nodata_given: bool, cube: Array | None = None) -> None:
    """Add to the source's notes, and keep any fill out of the fit. `cube` saves reading again."""
    rows, columns, bands = source.shape
    small = source.nbytes <= _READ_WHOLE_BYTES
    if small and cube is None:
        cube = source.read(whole(source.shape))

    def read(window: Window) -> Array:
        return source.read(window) if cube is None else cube[window]

    if source.axes_assumed and (small or rows < 2 * bands) and _bands_come_first(source, read):
        source.notes.append(
            f"{source.path.name} is read as {rows} rows × {columns} columns × {bands} bands, but "
            f"its values look like {rows} bands first. If so, add --band-axis 0 (in Python, "
            "band_axis=0)."
        )
    if source.has_mask:
        return
    nodata = source.metadata.nodata
    if cube is not None and rows * columns > 1 and cube.min() == cube.max() != nodata:
        source.notes.append(
            f"Every value of {source.path.name} is {cube.flat[0]!s}, so it holds only fill."
        )
    fills = find_fills(read, source.shape, lambda values: invalid_values(values, nodata))
    if cube is not None and cube.min() != cube.max():
        known = [fill.value for fill in fills if fill.marker]
        for value in find_markers(cube, invalid_values(cube, nodata)):
            found = cube == value  # whole bands of it are merely flat, and need no note
            if value not in known and (found.any(axis=(0, 1)) & ~found.all(axis=(0, 1))).any():
                fills.append(Fill(np.full(bands, value, cube.dtype), value, marker=True))
    for fill in fills:
        if fill.marker or not nodata_given:
            _keep(source, fill)


def _bands_come_first(source: Source, read: Read) -> bool:
    rows, columns, bands = source.shape
    if not may_be_bands_first(source.shape):
        return False
    chosen = np.ix_(np.arange(2), sample_indices(columns), sample_indices(bands))
    pairs = (slice(row, row + 2) for row in sample_indices(rows)[::2].tolist())
    sample = np.concatenate([read((pair, slice(0, columns)))[chosen] for pair in pairs])
    sample = np.where(invalid_values(sample, source.metadata.nodata), np.nan, sample)
    return sample_looks_bands_first(sample, source.shape)


def _keep(source: Source, fill: Fill) -> None:
    if fill.marker and source.metadata.nodata is None:
        source.metadata = replace(source.metadata, nodata=fill.value)
    else:
        source.fills = (*source.fills, fill)
    if fill.value is None:
        what = f"one repeated spectrum ({', '.join(map(str, fill.spectrum[:3]))}, …)"
    else:
        what = str(source.dtype.type(fill.value)).removesuffix(".0")
    source.notes.append(
        f"{source.path.name} has values filled with {what}, which it does not declare as nodata. "
        "They are taken for fill: left out of the fit, and kept as they are. To declare the value "
        "yourself, use --nodata (in Python, nodata=)."
    )
