"""Which of the filters' peaks are those of a blob, and not of a line."""

import numpy as np

from rctv._blind.features.spectral_shapes import ANY_SPECTRUM, Bumps
from rctv._blind.survey.samples import strips
from rctv._cube import Array

# From and to so many cells from its peak, a blob is below this share of it, and a line is not.
_RAYS = ((2, 2, 0.8), (4, 4, 0.6), (3, 6, 0.35))
_REACH = 6
_SIDE = 2 * _REACH + 1
_VALUES_AT_ONCE = 1 << 18


def are_highest(places: Array, heights: Array, shape: tuple[int, int, int]) -> Array:
    """Whether peaks along rows, at rising flat `places`, also top those in the rows beside."""
    columns, sizes, highest = shape[2], np.abs(heights), np.ones(len(places), bool)
    column = places % columns
    for across in (-1, 0, 1):
        below = places + shape[1] * columns + across
        found = np.searchsorted(places, below).clip(max=len(places) - 1)
        upper = np.flatnonzero((places[found] == below) & (column[found] == column + across))
        lower = found[upper]
        highest[np.where(sizes[upper] < sizes[lower], upper, lower)] = False
    return highest


def are_compact(
    values: Array, bumps: Bumps, scales: Array, row: Array, line: Array, column: Array
) -> Array:
    """Whether each peak of a filter stops short of both sides: else it would be a stripe."""
    compact = np.empty(len(row), bool)
    for width in np.unique(bumps.widths[line]):
        alike = np.flatnonzero(bumps.widths[line] == width)
        size = len(alike) * bumps.spans(line[alike[:1]]).size * _SIDE**2
        for part in np.array_split(alike, size // _VALUES_AT_ONCE + 1):
            span = bumps.spans(line[part])
            band = span.clip(0, bumps.bands - 1)
            own = values[row[part, None], band, column[part, None]]
            shape = (
                own * scales[band] ** 2
                if width == ANY_SPECTRUM
                else bumps.weights(line[part], band)
            )
            # A stripe may only graze the filter, so its own spectrum is followed too.
            spectra = np.stack([shape, own], axis=1, dtype=np.float32) * (span == band)[:, None]
            compact[part] = ~_carry_on(
                *_surroundings(values, row[part], band, column[part], spectra)
            )
    return compact


def _surroundings(
    values: Array, row: Array, band: Array, column: Array, spectra: Array
) -> tuple[Array, Array]:
    """The responses to (n, 2, bands) `spectra` in a square around each pixel, with 0 outside the
    scene; and how many cells of each ray lie inside."""
    rows, bands, columns = values.shape
    side, offsets = min(_SIDE, columns), np.arange(-_REACH, _REACH + 1)
    down, across = row[:, None] + offsets, column[:, None] + offsets
    left = across[:, 0].clip(0, columns - side)
    starts = (down.clip(0, rows - 1) * bands * columns + left[:, None])[:, None]
    patches = strips(values, starts + band[..., None] * columns, side)
    found = (spectra @ patches.reshape(*band.shape, -1)).reshape(len(row), 2, _SIDE, side)
    responses = found if side == _SIDE else np.empty((len(row), 2, _SIDE, _SIDE), np.float32)
    down, across = (down >= 0) & (down < rows), (across >= 0) & (across < columns)
    edge = np.flatnonzero(~(down & across).all(axis=1))
    inside = down[edge, :, None] & across[edge, None]
    shifts = ((column - left)[edge, None] + offsets).clip(0, side - 1)
    responses[edge] = np.take_along_axis(found[edge], shifts[:, None, None], 3) * inside[:, None]
    counts = np.tile(_CELLS.sum(axis=0), (len(row), 1))
    counts[edge] = inside.reshape(-1, _SIDE**2) @ _CELLS
    return responses.reshape(-1, _SIDE**2), counts[:, None]


def _carry_on(responses: Array, counts: Array) -> Array:
    with np.errstate(all="ignore"):
        shares = responses @ _CELLS / responses[:, _SIDE**2 // 2, None]
    least = np.where(counts > _FEWEST, _HEIGHTS * counts, np.inf)
    return np.asarray((shares.reshape(len(counts), 2, -1) > least).any(axis=(1, 2)))


def _rays() -> tuple[Array, Array, Array]:
    """The cells of each line through the square's middle as columns, and that line's limits."""
    cells, limits = [], []
    for nearest, farthest, height in _RAYS:
        steps = np.r_[-farthest : 1 - nearest, nearest : farthest + 1]
        for slope in np.arange(-farthest, farthest) / farthest:
            for direction in ((slope, 1), (1, -slope)):
                square = np.zeros((_SIDE, _SIDE), np.float32)
                square[tuple(np.rint(np.outer(direction, steps)).astype(int) + _REACH)] = 1
                cells.append(square.ravel())
                limits.append((farthest - nearest, height))
    fewest, heights = np.array(limits, np.float32).T
    return np.transpose(cells), fewest, heights


_CELLS, _FEWEST, _HEIGHTS = _rays()
