"""The bands of a scene that are denoised, and the tiles that its memory budget allows."""

from collections.abc import Sequence
from dataclasses import dataclass

from rctv._cube import MAX_BANDS, Array
from rctv._input.invalid import bands_to_denoise, widest_float_type
from rctv._runtime.memory import format_size
from rctv._scene.denoiser import Denoiser
from rctv._scene.tiles import Tile, cut_into_tiles, fewest_pixels
from rctv.errors import InputError
from rctv.io._core.source import Source

PROGRAM_BYTES = 450_000_000  # Python, its libraries, GDAL's cache, and numba on a first run
_FINDINGS_BYTES = 32  # for each row and each column of each band
_MATRIX_BYTES = 64  # for each pair of bands


@dataclass(frozen=True)
class Plan:
    """`bands` are those to denoise. `memory` is the budget in bytes.

    It allows a tile of `max_pixels`, or samples of `sample_pixels` in all.
    """

    source: Source
    method: Denoiser
    bands: Array
    memory: int
    max_pixels: int
    sample_pixels: int
    tiles: list[Tile]
    keep_bands: Sequence[int]


def memory_needs(source: Source, method: Denoiser, bands: int) -> tuple[int, int]:
    """The bytes needed to denoise this many bands: whatever the tiles, and for a tile's pixel."""
    rows, columns, count = source.shape
    itemsize = widest_float_type(source.dtype).itemsize
    # Beside the method's own memory: the stored tile, its floats, and the output.
    per_pixel = method.bytes_per_pixel(bands, itemsize)
    per_pixel += count * (source.dtype.itemsize + 2 * itemsize)
    fixed = PROGRAM_BYTES + source.resident_bytes + _FINDINGS_BYTES * (rows + columns) * count
    return fixed + _MATRIX_BYTES * count**2, per_pixel


def make_plan(
    source: Source,
    method: Denoiser,
    memory: int,
    *,
    all_bands: bool = False,
    keep_bands: Sequence[int] = (),
) -> Plan:
    rows, columns, count = source.shape
    if (last := max(keep_bands, default=0)) >= count:
        raise InputError(
            f"--keep-bands names band {last + 1}, but {source.path} has only {count} bands."
        )
    bands = bands_to_denoise(count, None if all_bands else source.metadata.good_bands, keep_bands)
    if not len(bands):
        raise InputError(
            f"--keep-bands leaves no band of {source.path} to denoise. Name fewer."
            if keep_bands
            else f"{source.path} marks every band as bad. Denoise them with --all-bands."
        )
    if count > MAX_BANDS:
        raise InputError(
            f"{source.path} has {count} bands, and the limit is {MAX_BANDS}. "
            "If another axis holds the bands, name it with --band-axis."
        )
    fixed, per_pixel = memory_needs(source, method, len(bands))
    halo, align = method.overlap()
    least = fixed + per_pixel * fewest_pixels((rows, columns), halo, align)
    if memory < least:
        whole = " This file cannot be read in small parts, unlike ENVI, GeoTIFF or MATLAB 7.3."
        raise InputError(
            f"This scene needs at least {format_size(least * 1.01)} of memory, but the budget is "
            f"{format_size(memory)}. Raise it with --memory."
            + (whole if source.resident_bytes > least / 4 else "")
        )
    max_pixels = (memory - fixed) // per_pixel
    tiles = cut_into_tiles((rows, columns), max_pixels, halo, align)
    per_sample = method.bytes_per_sample_pixel(len(bands), widest_float_type(source.dtype).itemsize)
    sample_pixels = (memory - fixed) // per_sample
    return Plan(source, method, bands, memory, max_pixels, sample_pixels, tiles, keep_bands)
