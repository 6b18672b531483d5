"""What denoising found and did, gathered tile by tile for `rctv info` and the report."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rctv._cube import Array
from rctv._scene.tiles import Tile
from rctv.io._core.source import Window

if TYPE_CHECKING:
    from rctv._blind.residual.checks import ResidualStatistics

_OVERVIEW_SIDE = 640
_STANDARD_ERRORS = 6


@dataclass
class LineFindings:
    """Sums and faults of the columns, or of the rows: each array is (lines, bands)."""

    count: Array
    before: Array
    after: Array
    dead: Array
    stripe: Array  # the largest offset that any tile removed

    @classmethod
    def zeros(cls, lines: int, bands: int) -> "LineFindings":
        kinds = float, float, float, bool, np.float32
        return cls(*(np.zeros((lines, bands), kind) for kind in kinds))

    def add(self, part: "LineFindings", span: slice) -> None:
        self.count[span] += part.count
        self.before[span] += part.before
        self.after[span] += part.after
        self.dead[span] |= part.dead
        self.stripe[span] = np.maximum(self.stripe[span], part.stripe)


@dataclass
class Findings:
    """For one tile's core or for the scene. Bands are counted among those that were denoised."""

    rows: LineFindings
    columns: LineFindings
    outliers: Array
    removed: Array  # the sum of squared residuals
    overview: Array  # every few pixels of three bands: (before and after, rows, columns, 3)
    spikes: list[Array] = field(default_factory=list)  # each tile's, placed in the scene
    spikes_removed: bool = False
    evidence: "ResidualStatistics | None" = None

    @classmethod
    def zeros(cls, size: tuple[int, int], bands: int) -> "Findings":
        shown = _shown(slice(0, size[0]), size)[0].stop, _shown(slice(0, size[1]), size)[0].stop
        lines = LineFindings.zeros(size[0], bands), LineFindings.zeros(size[1], bands)
        return cls(*lines, np.zeros(bands), np.zeros(bands), np.full((2, *shown, 3), np.nan))

    def add(self, part: "Findings", core: Window) -> None:
        self.rows.add(part.rows, core[0])
        self.columns.add(part.columns, core[1])
        self.outliers += part.outliers
        self.removed += part.removed
        self.spikes += part.spikes
        self.spikes_removed |= part.spikes_removed
        if part.evidence is not None:
            self.evidence = part.evidence + self.evidence if self.evidence else part.evidence
        size = len(self.rows.count), len(self.columns.count)
        self.overview[:, _shown(core[0], size)[0], _shown(core[1], size)[0]] = part.overview


def overview_step(size: tuple[int, int]) -> int:
    return -(-max(size) // _OVERVIEW_SIDE)


def examine(
    cube: Array, denoised: Array, faults: Any, tile: Tile, size: tuple[int, int], colours: Array
) -> Findings:
    """The findings in a tile's core. `faults` is the blind denoiser's result, or None."""
    inner = tile.inner
    before, after = cube[inner], denoised[inner]
    height, width, bands = before.shape
    rows, columns = LineFindings.zeros(height, bands), LineFindings.zeros(width, bands)
    removed = np.zeros(bands)
    for row in range(height):
        valid = np.isfinite(before[row]) & np.isfinite(after[row])
        old, new = (np.where(valid, values[row], 0).astype(float) for values in (before, after))
        for name, values in (("count", valid), ("before", old), ("after", new)):
            getattr(rows, name)[row] = values.sum(axis=0)
            getattr(columns, name)[...] += values
        removed += np.square(old - new).sum(axis=0)
    outliers = np.zeros(bands)
    if faults is not None:
        outliers += faults.outliers[inner].sum(axis=(0, 1))
        # A line with no valid value is nodata, not a fault.
        rows.dead = faults.dead_rows[inner[0]] & (rows.count > 0)
        columns.dead = faults.dead_columns[inner[1]] & (columns.count > 0)
        sigma = faults.model.sigma
        rows.stripe = _certain(faults.row_offsets[inner[0]], rows.count, sigma)
        columns.stripe = _certain(faults.column_offsets[inner[1]], columns.count, sigma)
    picked = _shown(tile.core[0], size)[1], _shown(tile.core[1], size)[1]
    overview = np.stack([values[picked][..., colours] for values in (before, after)])
    return Findings(rows, columns, outliers, removed, overview)


def spikes_in_core(spikes: Array, tile: Tile) -> Array:
    """Those of a padded tile's spikes that lie in its core, at their places in the scene."""
    placed, inside = spikes.copy(), np.ones(len(spikes), bool)
    for name, core, padded in zip(("row", "column"), tile.core, tile.padded, strict=True):
        placed[name] += padded.start
        inside &= (core.start <= placed[name]) & (placed[name] < core.stop)
    return placed[inside]


def _certain(offsets: Array, count: Array, sigma: Array) -> Array:
    """The sizes of the offsets that chance would not produce, even among a million lines."""
    sizes = np.abs(offsets)
    return np.where(sizes * np.sqrt(count) > _STANDARD_ERRORS * sigma, sizes, 0)


def sampled(span: slice, step: int) -> tuple[slice, slice]:
    """Find where a span of the scene lies in an overview, and which of its own pixels go there."""
    place = slice(-(-span.start // step), -(-span.stop // step))
    return place, slice(-span.start % step, None, step)


def _shown(span: slice, size: tuple[int, int]) -> tuple[slice, slice]:
    return sampled(span, overview_step(size))
