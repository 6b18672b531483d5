"""Which bands and pixels of a user's cube can be scored.

A score needs a measured value at every voxel, and nothing is ever filled in, since a made-up value
would be scored as if it were true. A flat band goes too: any method that returns it unchanged
would add 150 dB to the mean over bands.
"""

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError

Window = tuple[slice, slice]

_LEAST_SHARE_KEPT = 0.25  # of the measured values
_TOLERATED_GAPS = (0.0, 0.01, 0.5)  # shares of a band's pixels


def usable_part(invalid: Array, *, may_trim: bool) -> tuple[Window, Array]:
    """A window and a mask of bands within which nothing is `invalid`.

    Gaps in a few bands are best avoided by dropping those bands, and a border by trimming. Of the
    mixtures tried, the one that keeps the most values wins.
    """
    rows, columns, bands = invalid.shape
    whole = slice(0, rows), slice(0, columns)
    if not invalid.any():
        return whole, np.ones(bands, bool)
    measured = ~invalid.all(axis=2)
    if not measured.any():
        raise InputError("It holds no valid value. Leave it out, or choose another window.")
    gaps = invalid[measured].mean(axis=0)
    parts = [
        (largest_rectangle(np.asarray(~invalid[..., kept].any(axis=2))), kept)
        for kept in np.unique([gaps <= share for share in _TOLERATED_GAPS], axis=0)
        if kept.any()
    ]

    def values(part: tuple[Window, Array]) -> int:
        return invalid[part[0]][..., 0].size * int(part[1].sum())

    enough = _LEAST_SHARE_KEPT * np.count_nonzero(~invalid)
    allowed = [p for p in parts if values(p) >= enough and (may_trim or p[0] == whole)]
    if allowed:
        return max(allowed, key=values)
    fix = "Choose a window without them with dataset.loader.size and dataset.loader.origin"
    if not may_trim:
        fix = "Choose another window, or give no size or crop to have the scene trimmed"
    raise InputError(
        f"{100 * invalid.mean():.2g} % of its values are NaN or nodata, which cannot be scored. "
        f"{fix}, or fill them first with: rctv denoise"
    )


def largest_rectangle(valid: Array) -> Window:
    """The largest window of a 2-D mask that is True throughout.

    Each pixel stands for the tallest run of True that ends in it, widened as far as it will go.
    """
    columns = valid.shape[1]
    index = np.arange(columns)
    height, left, right = np.zeros(columns, int), np.zeros(columns, int), np.full(columns, columns)
    best, window = 0, (slice(0, 0), slice(0, 0))
    for row, line in enumerate(valid):
        run_start = np.maximum.accumulate(np.where(line, 0, index + 1))
        run_stop = np.minimum.accumulate(np.where(line, columns, index)[::-1])[::-1]
        height = np.where(line, height + 1, 0)
        left = np.where(line, np.maximum(left, run_start), 0)
        right = np.where(line, np.minimum(right, run_stop), columns)
        areas = height * (right - left)
        if areas[at := areas.argmax()] > best:
            best = areas[at]
            window = slice(row + 1 - int(height[at]), row + 1), slice(int(left[at]), int(right[at]))
    return window
