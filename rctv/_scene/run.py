"""From a source to its denoised windows and their diagnosis, under a memory budget."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.invalid import float_type, widest_float_type
from rctv._runtime.memory import release_freed_memory
from rctv._scene.denoiser import NoiseSummary, Progress, UnsuitableCubeError
from rctv._scene.findings import Findings
from rctv._scene.given_noise import SigmaCube
from rctv._scene.plan import Plan
from rctv._scene.stored import read_stored
from rctv._scene.survey import survey
from rctv._scene.task import Task, TileInput, TileOutput
from rctv._scene.tiles import Tile
from rctv._scene.views import MAX_VALUES, Layout, Views

_COLOUR_NANOMETRES = (640, 550, 460)
_BYTES_PER_SHOWN_VALUE = 100  # of the budget; the report's views then take a tenth of it

Stage = Callable[[str, float], None]


@dataclass(frozen=True)
class SceneResult:
    plan: Plan
    noise: NoiseSummary
    findings: Findings
    colours: Array  # the overview's red, green and blue, among the plan's bands
    views: Views | None


ReadTile = Callable[[Tile], TileInput]
Runner = Callable[[Task, ReadTile, Sequence[Tile], Progress], Iterator[TileOutput]]


def run_here(
    task: Task, read: ReadTile, tiles: Sequence[Tile], progress: Progress
) -> Iterator[TileOutput]:
    def within(index: int, fraction: float) -> None:
        progress((index + fraction) / len(tiles))

    for index, tile in enumerate(tiles):
        yield task(read(tile), partial(within, index))
        within(index, 1)


def run_tiles(
    plan: Plan,
    stage: Stage,
    *,
    runner: Runner = run_here,
    write: Callable[[TileOutput], None] | None = None,
    dtype: np.dtype[Any] | None = None,
    fill: bool = False,
    may_widen: bool = False,
    layers: tuple[str, ...] = (),
    report: bool = False,
    sigma: SigmaCube | None = None,
) -> SceneResult:
    """Fit once, restore every tile, and `write` each as `dtype`.

    With `may_widen`, all are written as floats instead if rounding would undo the denoising.
    """
    from rctv._blind.residual.checks import warnings_from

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
        # Bands that are copied were not surveyed, and must not lose a digit.
        extremes = np.nan_to_num([surveyed.low, surveyed.high]).clip(-(2.0**62), 2.0**62)
        copied = len(plan.bands) < source.shape[2]
        fractional = widest_float_type(dtype) if copied else float_type(extremes.astype(np.int64))
    shown = min(MAX_VALUES, plan.memory // _BYTES_PER_SHOWN_VALUE)
    layout, views = (Layout.within(source.shape, shown), Views()) if report else (None, None)
    method = plan.method.fit(surveyed)
    task = Task(method, plan.bands, size, colours, dtype, fill, fractional, layers, layout)
    del surveyed
    release_freed_memory()
    findings, noise = Findings.zeros(size, len(plan.bands)), None
    work = "Denoising" if write else "Looking for faults"
    stage(work, 0)

    def read(tile: Tile) -> TileInput:
        own_sigma = sigma.read(tile.padded, plan.bands) if sigma else None
        return TileInput(tile, read_stored(source, tile.padded), own_sigma)

    for done in runner(task, read, plan.tiles, partial(stage, work)):
        if write is not None:
            write(done)
        if done.findings is not None:
            findings.add(done.findings, done.tile.core)
        if views is not None and done.views is not None:
            views.add(done.views, warnings_from(findings.evidence, plan.bands))
        noise = noise or done.noise
        del done  # or it would stay alive through the next tile
        release_freed_memory()
    assert noise is not None  # the survey found valid values, so some tile has them
    return SceneResult(plan, noise, findings, colours, views)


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
