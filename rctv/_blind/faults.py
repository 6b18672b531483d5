"""Faults that show without a noise model, and a first estimate that hides them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_MIN_LINE = 8  # valid values; fewer can be equal by chance
_BORDER_WIDTH = 8  # lines; a detector seldom loses more side by side
_SATURATED_PIXEL_ERRORS = 5  # beyond the half of its bands that noise clips in a black pixel


@dataclass(frozen=True)
class PlainFaults:
    dead_columns: Array  # (bands, columns)
    dead_rows: Array  # (rows, bands)
    plateaus: Array  # (rows, bands, columns)

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "PlainFaults":
        return cls(np.zeros(shape[1:], bool), np.zeros(shape[:2], bool), np.zeros(shape, bool))


def set_aside(lines: Array, saturation: Array) -> PlainFaults:
    """Find dead lines and plateaus, and turn both into NaN, in place.

    A dead line is constant in a band that is otherwise noisy. A plateau is an area of 3×3 or more,
    or most of a spectrum, on a saturation value such as true zero: it has no noise to remove.
    """
    rows, bands, columns = lines.shape
    down, across = np.zeros((2, bands, columns), np.int32), np.zeros((2, bands, rows), np.int32)
    for_blocks(lambda start, stop: _count_repeats(lines, start, stop, down, across), bands)
    dead_columns, dead_rows = _dead(*down), _dead(*across).T
    if dead_columns.any():
        np.copyto(lines, np.nan, where=dead_columns)
    lines[dead_rows] = np.nan
    plateaus = np.zeros(lines.shape, bool)
    for_blocks(lambda start, stop: _mark_plateaus(lines, start, stop, saturation, plateaus), bands)
    _mark_saturated_pixels(lines, saturation, plateaus)
    np.copyto(lines, np.nan, where=plateaus)
    return PlainFaults(dead_columns, dead_rows, plateaus)


def _mark_saturated_pixels(lines: Array, saturation: Array, plateaus: Array) -> None:
    bands = len(saturation)
    needed = max(_MIN_LINE, min(bands, (bands + _SATURATED_PIXEL_ERRORS * np.sqrt(bands)) / 2))
    for side in (np.fmin(*saturation.T).clip(max=0), np.fmax(*saturation.T).clip(min=0)):
        side[side == 0] = np.nan  # the band's median: it has no value on this side
        if np.isfinite(side).sum() >= needed:
            for line, marks in zip(lines, plateaus, strict=True):
                hit = line == side[:, None]
                if (chosen := np.add.reduce(hit, dtype=np.int16) >= needed).any():
                    marks |= hit & chosen


def _dead(pairs: Array, repeats: Array) -> Array:
    """From each line's valid pairs of neighbours, and how many of those are equal."""
    constant = (pairs >= _MIN_LINE - 1) & (repeats >= 0.7 * pairs)
    others = (repeats * ~constant).sum(axis=1) / np.maximum((pairs * ~constant).sum(axis=1), 1)
    # Lines that are dead the other way, or impulses on top, break some of a dead line's pairs.
    constant &= (repeats >= 0.98 * pairs) | ((others < 0.1)[:, None] & (pairs >= 32))
    noisy = (others < 0.5) & (constant.sum(axis=1) < 0.8 * (pairs > 0).sum(axis=1))
    # A wide strip that is constant in most bands is a border, and will be found as a plateau.
    shared = np.append(constant.mean(axis=0) > 0.5, False)
    for start, stop in np.flatnonzero(np.diff(shared, prepend=False)).reshape(-1, 2):
        constant[:, start:stop] &= stop - start <= _BORDER_WIDTH
    return constant & noisy[:, None]


@kernel
def _count_repeats(lines: Array, start: int, stop: int, down: Array, across: Array) -> None:
    rows, _, columns = lines.shape
    for band in range(start, stop):
        pairs, repeats = down[0, band], down[1, band]
        for row in range(rows):
            line, right = lines[row, band], lines[row, band, 1:]
            valid = equal = 0
            for j in range(columns - 1):
                valid += not np.isnan(line[j] - right[j])
                equal += line[j] == right[j]
            across[0, band, row], across[1, band, row] = valid, equal
            if row:
                above = lines[row - 1, band]
                for j in range(columns):
                    pairs[j] += not np.isnan(line[j] - above[j])
                    repeats[j] += line[j] == above[j]


@kernel
def _mark_plateaus(lines: Array, start: int, stop: int, saturation: Array, plateaus: Array) -> None:
    rows, _, columns = lines.shape
    for band in range(start, stop):
        for value in saturation[band]:
            if np.isnan(value):
                continue
            for row in range(rows - 2):
                a, b, c, run = lines[row, band], lines[row + 1, band], lines[row + 2, band], 0
                for j in range(columns):
                    run = (run + 1) * ((a[j] == value) & (b[j] == value) & (c[j] == value))
                    if run >= 3:
                        plateaus[row : row + 3, band, j - 2 : j + 1] = True


def first_estimate(lines: Array, saturation: Array) -> Array:
    """The 3×3 median, once invalid and saturated values have been bridged from their neighbours."""
    estimate = np.empty_like(lines)
    for_blocks(
        lambda start, stop: _bridged_medians(lines, start, stop, saturation, estimate),
        lines.shape[1],
    )
    return estimate


@kernel
def _bridged_medians(
    lines: Array, start: int, stop: int, saturation: Array, estimate: Array
) -> None:
    rows, _, columns = lines.shape
    plane = np.empty((rows, columns + 2), np.float32)
    low, middle, high = np.empty((3, columns + 2), np.float32)
    for band in range(start, stop):
        first, second = saturation[band]
        for row in range(rows):
            line, target = lines[row, band], plane[row, 1:]
            for j in range(columns):
                saturated = (line[j] == first) | (line[j] == second)
                target[j] = np.float32(np.nan) if saturated else line[j]
            plane[row, 0] = plane[row, -1] = np.nan
            _bridge(plane[row])
        if np.isnan(plane[:, 0]).any():
            for j in range(columns + 2):
                column = plane[:, j].copy()
                _bridge(column)
                for row in range(rows):
                    plane[row, j] = 0 if np.isnan(column[row]) else column[row]
        for row in range(rows):
            a, b, c = plane[max(row - 1, 0)], plane[row], plane[min(row + 1, rows - 1)]
            for j in range(columns + 2):
                low[j], high[j] = min(a[j], b[j], c[j]), max(a[j], b[j], c[j])
                middle[j] = _median(a[j], b[j], c[j])
            target = estimate[row, band]
            for j in range(columns):
                target[j] = _median(
                    max(low[j], low[j + 1], low[j + 2]),
                    _median(middle[j], middle[j + 1], middle[j + 2]),
                    min(high[j], high[j + 1], high[j + 2]),
                )


@kernel
def _median(a: Any, b: Any, c: Any) -> Any:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _bridge(line: Array) -> None:
    """Fill runs of NaN by linear interpolation, and those at the ends with the nearest value."""
    last = -1
    for j in range(len(line)):
        if not np.isnan(line[j]):
            if j > last + 1:
                before = line[last] if last >= 0 else line[j]
                for gap in range(last + 1, j):
                    line[gap] = before + (line[j] - before) * (gap - last) / (j - last)
            last = j
    if last >= 0:
        line[last + 1 :] = line[last]
