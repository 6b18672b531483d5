"""From a source to its denoised windows and their diagnosis, under a memory budget."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rctv._cube import MAX_BANDS, Array
from rctv._runtime.memory import format_size, release_freed_memory
from rctv._scene import plan as tiling
from rctv._scene.blind import Blind, Learnt, Progress, UnsuitableCubeError
from rctv._scene.findings import Findings, examine, spikes_in_core
from rctv._scene.plan import Tile
from rctv._scene.rctv import Paper
from rctv._scene.stored import Stored, float_type
from rctv._scene.survey import survey
from rctv.errors import InputError
from rctv.io._core.source import Source
from rctv.io._write import Write

PROGRAM_BYTES = 450_000_000  # Python, its libraries, GDAL's cache, and numba on a first run
_FINDINGS_BYTES = 32  # for each row and each column of each band
_MATRIX_BYTES = 64  # for each pair of bands
_FLOAT32_REACH = 1 << 20  # up to here, float32 resolves an eighth of a count
_COLOUR_NANOMETRES = (640, 550, 460)

Method = Blind | Paper
Stage = Callable[[str, float], None]


@dataclass(frozen=True)
class Plan:
    """`bands` are those to denoise. `memory` is the budget in bytes.

    It allows a tile of `max_pixels`, or samples of `sample_pixels` in all.
    """

    source: Source
    method: Method
    bands: Array
    memory: int
    max_pixels: int
    sample_pixels: int
    tiles: list[Tile]


@dataclass(frozen=True)
class Done:
    """A tile's core: its values for the output, if there is one, and what was found in it."""

    tile: Tile
    values: Array | None
    masked: Array | None
    findings: Findings | None
    estimate: Learnt | None


@dataclass(frozen=True)
class Task:
    """All that a worker needs besides a tile's values.

    `fractional` replaces an integer `dtype` if rounding would undo the denoising.
    """

    method: Method
    bands: Array
    size: tuple[int, int]
    colours: Array
    dtype: np.dtype[Any] | None
    fill: bool
    fractional: np.dtype[Any] | None = None

    def __call__(self, tile: Tile, stored: Stored, progress: Progress | None = None) -> Done:
        cube = stored.floats(self.bands)
        denoised, findings, estimate = cube, None, self.method.estimate
        if np.isfinite(cube).any():
            restored = self.method.restore(cube, progress)
            denoised, estimate = restored.denoised, restored.estimate
            # The report shows what is written, and no estimate where nodata stays.
            if not self.fill:
                denoised[np.isnan(cube)] = np.nan
            elif stored.masked is not None:
                denoised[stored.masked] = np.nan
            findings = examine(cube, denoised, restored.faults, tile, self.size, self.colours)
            findings.evidence = restored.evidence
            if restored.spikes is not None and len(restored.spikes):
                findings.spikes.append(spikes_in_core(restored.spikes, tile))
        core, values = stored.crop(tile.inner), None
        if (dtype := self.dtype) is not None:
            if self.fractional is not None and estimate and estimate.needs_fractions:
                dtype = self.fractional
            values = core.replaced(self.bands, denoised[tile.inner], dtype, self.fill)
        return Done(tile, values, core.masked, findings, estimate)


@dataclass(frozen=True)
class Outcome:
    plan: Plan
    estimate: Learnt
    findings: Findings
    colours: Array  # the overview's red, green and blue, among the plan's bands


Runner = Callable[[Task, Source, Sequence[Tile], Progress], Iterator[Done]]


def memory_needs(source: Source, method: Method, bands: int) -> tuple[int, int]:
    """The bytes needed to denoise this many bands: whatever the tiles, and for a tile's pixel."""
    rows, columns, count = source.shape
    itemsize = float_type(source.dtype).itemsize
    # Beside the method's own memory: the stored tile, its floats, and the output.
    per_pixel = method.bytes_per_pixel(bands, itemsize)
    per_pixel += count * (source.dtype.itemsize + 2 * itemsize)
    fixed = PROGRAM_BYTES + source.resident_bytes + _FINDINGS_BYTES * (rows + columns) * count
    return fixed + _MATRIX_BYTES * count**2, per_pixel


def make_plan(source: Source, method: Method, memory: int, *, all_bands: bool = False) -> Plan:
    rows, columns, count = source.shape
    good = source.metadata.good_bands
    bands = np.arange(count) if all_bands or good is None else np.flatnonzero(good)
    if not len(bands):
        raise InputError(f"{source.path} marks every band as bad. Denoise them with --all-bands.")
    if count > MAX_BANDS:
        raise InputError(
            f"{source.path} has {count} bands, and the limit is {MAX_BANDS}. "
            "If another axis holds the bands, name it with --band-axis."
        )
    fixed, per_pixel = memory_needs(source, method, len(bands))
    halo, align = method.overlap()
    least = fixed + per_pixel * tiling.fewest_pixels((rows, columns), halo, align)
    if memory < least:
        whole = " This file cannot be read in small parts, unlike ENVI, GeoTIFF or MATLAB 7.3."
        raise InputError(
            f"This scene needs at least {format_size(least * 1.01)} of memory, but the budget is "
            f"{format_size(memory)}. Raise it with --memory."
            + (whole if source.resident_bytes > least / 4 else "")
        )
    max_pixels = (memory - fixed) // per_pixel
    tiles = tiling.plan((rows, columns), max_pixels, halo, align)
    per_sample = method.bytes_per_sample_pixel(len(bands), float_type(source.dtype).itemsize)
    return Plan(source, method, bands, memory, max_pixels, (memory - fixed) // per_sample, tiles)


def run_here(
    task: Task, source: Source, tiles: Sequence[Tile], progress: Progress
) -> Iterator[Done]:
    def within(index: int, fraction: float) -> None:
        progress((index + fraction) / len(tiles))

    for index, tile in enumerate(tiles):
        yield task(tile, Stored.read(source, tile.padded), partial(within, index))
        within(index, 1)


def run(
    plan: Plan,
    stage: Stage,
    *,
    runner: Runner = run_here,
    write: Write | None = None,
    dtype: np.dtype[Any] | None = None,
    fill: bool = False,
    may_widen: bool = False,
) -> Outcome:
    """Fit once, restore every tile, and `write` each as `dtype`.

    With `may_widen`, all are written as floats instead if rounding would undo the denoising.
    """
    source, size = plan.source, plan.source.shape[:2]
    stage("Reading", 0)
    limits = plan.max_pixels, plan.sample_pixels
    surveyed = survey(source, plan.bands, limits, plan.method.sampling, partial(stage, "Reading"))
    if np.isnan(surveyed.low).all():
        raise UnsuitableCubeError(
            f"{source.path} holds only nodata. Check its nodata value and its crop."
        )
    release_freed_memory()
    stage("Estimating the noise", 0)
    colours = _colour_bands(plan, np.flatnonzero(surveyed.high > surveyed.low))
    fractional = None
    if may_widen and dtype is not None and dtype.kind != "f":
        reach = np.nanmax(np.abs([surveyed.low, surveyed.high]))
        fractional = np.dtype(np.float32 if reach <= _FLOAT32_REACH else np.float64)
    task = Task(plan.method.fit(surveyed), plan.bands, size, colours, dtype, fill, fractional)
    del surveyed
    release_freed_memory()
    findings, estimate = Findings.zeros(size, len(plan.bands)), None
    work = "Denoising" if write else "Looking for faults"
    stage(work, 0)
    for done in runner(task, source, plan.tiles, partial(stage, work)):
        if write is not None and done.values is not None:
            write(done.tile.core, done.values, done.masked)
        if done.findings is not None:
            findings.add(done.findings, done.tile.core)
        estimate = estimate or done.estimate
        del done  # or it would stay alive through the next tile
        release_freed_memory()
    assert estimate is not None  # the survey found valid values, so some tile has them
    return Outcome(plan, estimate, findings, colours)


def _colour_bands(plan: Plan, usable: Array) -> Array:
    """Red, green and blue if the wavelengths cover them; else three bands spread over the cube."""
    usable = usable if len(usable) else np.arange(len(plan.bands))
    if (wavelengths := plan.source.metadata.wavelengths) is not None:
        for to_nanometres in (1, 1000):
            offered = wavelengths[plan.bands[usable]] * to_nanometres
            gaps = np.abs(offered - np.array(_COLOUR_NANOMETRES)[:, None])
            if (gaps.min(axis=1) < 40).all():
                return usable[gaps.argmin(axis=1)]
    return usable[[len(usable) * sixth // 6 for sixth in (5, 3, 1)]]
