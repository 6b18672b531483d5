"""Faults that show without a noise model."""

from dataclasses import dataclass

import numpy as np

from rctv._cube import Array
from rctv._runtime.threads import for_blocks, map_threads, row_runs

_MIN_LINE = 8  # valid values; fewer can be equal by chance
_WHOLLY = 0.98  # of its pairs of neighbours are equal in a dead line
_MOSTLY, _LONG_LINE = 0.7, 32  # suffice in a line of so many pairs,
_RARELY = 0.1  # if under this share are equal in the other lines
_MOST_LINES = 0.8  # are constant only in a band that is no image
_BORDER_WIDTH = 8  # lines; a detector seldom loses more side by side
_SATURATED_PIXEL_ERRORS = 5  # beyond the half of its bands that noise clips in a black pixel


@dataclass(frozen=True)
class PlainFaults:
    dead_columns: Array  # (bands, columns)
    dead_rows: Array  # (rows, bands)
    plateaus: Array  # (rows, bands, columns)
    plateau_values: Array  # in the order of their places

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "PlainFaults":
        columns, rows, plateaus = (np.zeros(part, bool) for part in (shape[1:], shape[:2], shape))
        return cls(columns, rows, plateaus, np.zeros(0, np.float32))


def set_aside(bil: Array, saturation: Array) -> PlainFaults:
    """Find dead lines and plateaus, and turn both into NaN, in place.

    A dead line is constant in a band that is otherwise noisy. A plateau is an area of 3×3 or more,
    or most of a spectrum, on a saturation value such as true zero: it has no noise to remove.
    """
    parts = for_blocks(lambda start, stop: _count_repeats(bil, start, stop), len(bil))
    down, across = zip(*parts, strict=True)
    dead_columns = _dead(*np.sum(down, axis=0))
    dead_rows = _dead(*np.concatenate(across, axis=2)).T
    bil[:, dead_columns] = np.nan
    bil[dead_rows] = np.nan
    plateaus = np.zeros(bil.shape, bool)
    if np.isfinite(saturation).any():
        map_threads(
            lambda band: _mark_plateaus(bil[:, band], saturation[band], plateaus[:, band]),
            range(len(saturation)),
        )
        _mark_saturated_pixels(bil, saturation, plateaus)
    values = bil[plateaus]
    bil[plateaus] = np.nan
    return PlainFaults(dead_columns, dead_rows, plateaus, values)


def _mark_saturated_pixels(bil: Array, saturation: Array, plateaus: Array) -> None:
    bands = len(saturation)
    needed = max(_MIN_LINE, min(bands, (bands + _SATURATED_PIXEL_ERRORS * np.sqrt(bands)) / 2))
    for side in (np.fmin(*saturation.T).clip(max=0), np.fmax(*saturation.T).clip(min=0)):
        side[side == 0] = np.nan  # the band's median: it has no value on this side
        if np.isfinite(side).sum() >= needed:
            for line, marks in zip(bil, plateaus, strict=True):
                hit = line == side[:, None]
                if (chosen := np.add.reduce(hit, dtype=np.int16) >= needed).any():
                    marks |= hit & chosen


def _dead(pairs: Array, repeats: Array) -> Array:
    """Tell the dead lines from their valid pairs of neighbours, and how many are equal."""
    constant = (pairs >= _MIN_LINE - 1) & (repeats >= _MOSTLY * pairs)
    others = (repeats * ~constant).sum(axis=1) / np.maximum((pairs * ~constant).sum(axis=1), 1)
    # Lines that are dead the other way, or impulses on top, break some of a dead line's pairs.
    constant &= (repeats >= _WHOLLY * pairs) | ((others < _RARELY)[:, None] & (pairs >= _LONG_LINE))
    noisy = (others < 0.5) & (constant.sum(axis=1) < _MOST_LINES * (pairs > 0).sum(axis=1))
    # A wide strip that is constant in most bands is a border, and will be found as a plateau.
    shared = np.append(constant.mean(axis=0) > 0.5, False)
    for start, stop in np.flatnonzero(np.diff(shared, prepend=False)).reshape(-1, 2):
        constant[:, start:stop] &= stop - start <= _BORDER_WIDTH
    return constant & noisy[:, None]


def _count_repeats(bil: Array, start: int, stop: int) -> tuple[Array, Array]:
    """The valid and the equal pairs in each column, and in each of these rows."""
    _, bands, columns = bil.shape
    down, across = np.zeros((2, bands, columns), np.int32), []
    for span in row_runs(bil.shape, start, stop):
        own, run = bil[span], bil[span.start : span.stop + 1]
        valid = run == run
        equal = np.add.reduce(own[..., 1:] == own[..., :-1], axis=2, dtype=np.int32)
        down[1] += np.add.reduce(run[1:] == run[:-1], dtype=np.int32)
        if valid.all():
            down[0] += len(run) - 1
            across.append([np.full_like(equal, columns - 1), equal])
        else:
            down[0] += np.add.reduce(valid[1:] & valid[:-1], dtype=np.int32)
            pairs = valid[: len(own), :, 1:] & valid[: len(own), :, :-1]
            across.append([np.add.reduce(pairs, axis=2, dtype=np.int32), equal])
    return down, np.concatenate(across, axis=1).transpose(0, 2, 1)


def _mark_plateaus(plane: Array, saturation: Array, marks: Array) -> None:
    for value in saturation[np.isfinite(saturation)]:
        hit = plane == value
        hit = hit[:-2] & hit[1:-1] & hit[2:]
        if (corners := hit[:, :-2] & hit[:, 1:-1] & hit[:, 2:]).any():
            rows, columns = corners.shape
            for top, left in np.ndindex(3, 3):
                marks[top : top + rows, left : left + columns] |= corners
