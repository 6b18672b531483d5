"""A restoration's result in the user's units, with the reason for every exception."""

from dataclasses import dataclass

import numpy as np

from rctv._blind.em.state import EmState
from rctv._blind.flags import Flag, has, mark
from rctv._blind.model import SceneModel
from rctv._blind.stripes.pattern import Effect
from rctv._blind.survey.enlarged import CoarseGrid
from rctv._cube import Array, working_dtype
from rctv._runtime.threads import for_rows


@dataclass(frozen=True)
class Restoration:
    """The result and the faults found. Those of lines are (lines, bands)."""

    model: SceneModel
    denoised: Array
    flags: Array  # a uint8 of `Flag` for each value
    local_level: Array  # (rows, columns): the noise's variance over the model's
    lone_values: Array  # (count, 3) places that look like impulses, but are too few to be sure
    dead_columns: Array
    dead_rows: Array
    column_offsets: Array
    row_offsets: Array

    @property
    def outliers(self) -> Array:
        """Where an impulse was replaced."""
        return has(self.flags, Flag.IMPULSE)

    def sigma(self) -> Array:
        """The noise's standard deviation at each value."""
        return self.model.sigma_at(self.denoised) * np.sqrt(self.local_level)[..., None]

    def take_bands(self, bands: Array, coarse: "Restoration", grid: CoarseGrid) -> None:
        """Put in the result of enlarged `bands`, which are the first of the `coarse` cube."""
        flags = grid.enlarge(coarse.flags[..., : len(bands)])
        lone = np.zeros(coarse.flags.shape, bool)
        lone[tuple(coarse.lone_values.T)] = True
        own = self.denoised[..., bands]
        kept = has(flags, Flag.NOT_DENOISED) | grid.enlarge(lone[..., : len(bands)])
        mark(flags, ~np.isfinite(own), Flag.INVALID)
        self.flags[..., bands] = flags
        self.denoised[..., bands] = np.where(
            kept, own, grid.enlarge(coarse.denoised[..., : len(bands)])
        )


def sound_measurements(state: EmState, model: SceneModel) -> Array:
    """Change the measurements in place: take their lines' offsets out, and faults become NaN."""
    columns, rows = state.line_offsets()

    def correct(span: slice) -> None:
        values = state.measured[span]
        values -= columns
        values -= rows.T[span, :, None]
        np.copyto(values, np.nan, where=state.outliers[span])

    for_rows(correct, state.measured.shape)
    return state.measured


def assemble(
    cube: Array, estimate: Array, overruled: Array, state: EmState, model: SceneModel, repair: bool
) -> Restoration:
    """Convert the (rows, bands, columns) `estimate`. What is to be kept is copied from `cube`."""
    bands, plain = model.bands, state.faults
    judged = model.has_impulses[:, None]
    dead_columns = plain.dead_columns | (state.columns.trust == 0) & judged
    dead_rows = plain.dead_rows | ((state.rows.trust == 0) & judged).T
    offsets = [state.columns.offsets.copy(), state.rows.offsets.copy()]
    striped = [offsets[0] != 0, offsets[1] != 0]
    for removal in state.removals:
        pattern = removal.pattern
        striped[pattern.lines.along_rows][pattern.striped_bands] = True
        if pattern.effect is Effect.OFFSET and not pattern.lines.slope:
            offsets[pattern.lines.along_rows] += removal.faults
    flags, as_it_is = overruled.view(np.uint8), model.as_it_is[:, None]

    def explain(span: slice) -> None:
        own, dead = flags[span], dead_columns | dead_rows[span, :, None]
        impulse = state.outliers[span] & ~dead & judged
        own *= np.uint8(Flag.BEYOND_NOISE)
        mark(own, (striped[0] | striped[1].T[span, :, None]) & ~as_it_is & repair, Flag.STRIPE)
        mark(own, dead, Flag.DEAD_LINE)
        mark(own, impulse, Flag.IMPULSE)
        kept = plain.plateaus[span] | as_it_is & ~(dead | impulse)
        np.copyto(own, np.uint8(Flag.NOT_DENOISED), where=kept)

    for_rows(explain, flags.shape)
    flags = np.ascontiguousarray(bands.to_all_bands(flags, axis=1).transpose(0, 2, 1))
    flags[..., bands.source < 0] = Flag.NOT_DENOISED
    denoised = bands.from_bil(estimate, cube)

    # No result lies beyond all its band's measurements, so a clipped band stays within its limit.
    lower, upper = (f.reduce(f.reduce(cube)).astype(denoised.dtype) for f in (np.fmin, np.fmax))
    lower, upper = np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)

    def keep(span: slice) -> None:
        own, invalid = flags[span], ~np.isfinite(cube[span])
        denoised[span].clip(lower, upper, out=denoised[span])
        np.copyto(own, np.uint8(Flag.INVALID), where=invalid)
        if not repair:
            np.copyto(
                own, np.uint8(Flag.NOT_DENOISED), where=has(own, Flag.IMPULSE | Flag.DEAD_LINE)
            )
        np.copyto(denoised[span], cube[span], where=own == Flag.NOT_DENOISED)

    for_rows(keep, flags.shape)
    row, band, column = np.unravel_index(state.doubtful, estimate.shape)
    found, twin = np.nonzero(band[:, None] == bands.source)
    return Restoration(
        model,
        denoised,
        flags,
        state.local_level,
        np.stack([row[found], column[found], twin], axis=1),
        bands.to_all_bands(dead_columns.T),
        bands.to_all_bands(dead_rows),
        *(bands.to_all_bands((part * ~as_it_is).T) * bands.scale for part in offsets),
    )


def untouched(cube: Array, model: SceneModel) -> Restoration:
    """The result for a cube with no band that can be denoised."""
    rows, columns, bands = cube.shape
    return Restoration(
        model,
        cube.astype(working_dtype(cube)),
        np.where(np.isfinite(cube), Flag.NOT_DENOISED, Flag.INVALID).astype(np.uint8),
        np.ones((rows, columns), np.float32),
        np.zeros((0, 3), int),
        np.zeros((columns, bands), bool),
        np.zeros((rows, bands), bool),
        np.zeros((columns, bands)),
        np.zeros((rows, bands)),
    )
