"""One pass over the cube that leaves few values for the full test of a spike."""

import numpy as np

from rctv._blind.survey.samples import strips
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_rows

CORE = 3  # bands from a spike's middle to its flanks
DOWN, ACROSS = np.array(np.divmod([4, 0, 1, 2, 3, 5, 6, 7, 8], 3)) - 1  # the pixel itself first

_SPAN = 2 * CORE + 1
_AT_ONCE = 4096


def candidates(cube: Array, centre: Array, unit: Array, least: Array) -> Array:
    """The flat places that may be the middle of a bump, of each band's `least` height in `unit`."""
    _, columns, bands = cube.shape
    least = np.r_[np.inf, least[1:-1], np.inf]
    if not np.isfinite(least).any():
        return np.zeros(0, int)
    band = np.arange(bands)
    missing = np.where([band < CORE, band >= bands - CORE], -np.inf, 0)
    with np.errstate(all="ignore"):
        laws = np.tile(np.array([1 / unit, least, *missing], np.float32), columns)
    contrasts = _contrasts(laws[0, :bands])

    def look(span: slice) -> Array:
        start, stop, top = span.start, span.stop, max(span.start - 1, 0)
        block = cube[top : stop + 1]
        with np.errstate(all="ignore"):
            block = block if block.dtype == np.float32 else block - centre
            block = np.require(block, np.float32, ("C", "A", "W"))
        steps = np.full(columns * bands + 2 * CORE, -np.inf, np.float32)
        marks = np.empty((stop - start, columns * bands), bool)
        _mark_bumps(block.reshape(len(block), -1), start - top, bands, laws, steps, marks)
        places = np.flatnonzero(marks) + (start - top) * columns * bands
        parts = np.array_split(places, len(places) // _AT_ONCE + 1)
        found = [part[_stand_alone(block, contrasts, part)] for part in parts]
        return np.concatenate(found) + top * columns * bands

    return np.concatenate(for_rows(look, cube.shape, least=16))


def _contrasts(scales: Array) -> Array:
    """For each band, the weights of the nearest 7 that take its flanks from its middle three."""
    bands = len(scales)
    near = (np.arange(bands) - CORE).clip(0, bands - _SPAN)[:, None] + np.arange(_SPAN)
    distance = np.abs(near - np.arange(bands)[:, None])
    middle, flanks = distance <= 1, distance == CORE
    weights = middle / 3 - flanks / flanks.sum(axis=1, keepdims=True)
    return np.asarray(weights * np.nan_to_num(scales[near]), np.float32)


def _stand_alone(block: Array, contrasts: Array, places: Array) -> Array:
    """A quick test that spares most of the texture the full one: the bump is further above those
    of its neighbours than they are apart. Their highest and lowest do not count."""
    rows, columns, bands = block.shape
    row, column, band = np.unravel_index(places, block.shape)
    down, across = row[:, None] + DOWN, column[:, None] + ACROSS
    inside = ((down >= 0) & (down < rows) & (across >= 0) & (across < columns)).all(axis=1)
    starts = (down * columns + across) * bands + (band - CORE).clip(0, bands - _SPAN)[:, None]
    with np.errstate(all="ignore"):
        spectra = strips(block, starts * inside[:, None], _SPAN)
        bumps = np.einsum("npb,nb->np", spectra, contrasts[band])
        low, high = np.sort(bumps[:, 1:])[:, [1, -2]].T
        return np.asarray(~(inside & (bumps[:, 0] - high < high - low)))


@disjoint_kernel
def _mark_bumps(
    block: Array, start: int, bands: int, laws: Array, steps: Array, marks: Array
) -> None:
    """Where three bands of a pixel, less its neighbours' mean, top the third on either side.

    Rows are flat. For each of their values, `laws` holds 1/unit, the least height, and −∞ if the
    third band below, or above, does not exist.
    """
    rows, length = block.shape
    zero, one, none = np.float32(0), np.float32(1), np.float32(-np.inf)
    for row in range(start, start + len(marks)):
        # At an edge, the neighbour on the other side counts twice.
        up, down = row - 1 if row else 1, row + 1 if row + 1 < rows else row - 1
        first = 0
        while first < length:
            last = length - bands if first == bands else first + bands
            left, right = -bands if first else bands, bands if last < length else -bands
            for offset in range(last - first):
                k = np.uint64(first + offset)  # unsigned, so that nothing wraps around
                total = count = zero
                for value in (
                    block[up, k],
                    block[down, k],
                    block[row, np.uint64(first + offset + left)],
                    block[row, np.uint64(first + offset + right)],
                ):
                    if abs(value) < np.inf:
                        total, count = total + value, count + one
                step = (block[row, k] - total / count) * laws[0, k]
                steps[np.uint64(first + offset + CORE)] = step if abs(step) < np.inf else none
            first = last
        for j in range(length):
            below, above = steps[j] + laws[2, j], steps[j + 2 * CORE] + laws[3, j]
            least = (below if below > above else above) + laws[1, j]
            marks[row - start, j] = (
                (steps[j + CORE - 1] > least)
                & (steps[j + CORE] > least)
                & (steps[j + CORE + 1] > least)
            )
