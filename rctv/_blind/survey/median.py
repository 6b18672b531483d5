"""An estimate that needs no noise model, and hides impulses and gaps."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel, leaf_kernel
from rctv._runtime.threads import map_threads


def first_estimate(bil: Array, saturation: Array) -> Array:
    """The 3×3 median, once invalid and saturated values have been bridged from their neighbours."""
    estimate = np.empty_like(bil)

    def estimate_band(band: int) -> None:
        plane = np.pad(bil[:, band], 1, "edge")
        gaps = np.isnan(plane)
        for value in saturation[band, np.isfinite(saturation[band])]:
            gaps |= plane == value
        if gaps.any():
            _bridge(plane, gaps)
            if (gaps := np.isnan(plane)).any():  # whole rows
                turned = plane.T.copy()
                _bridge(turned, gaps.T.copy())
                plane = np.nan_to_num(turned.T.copy())
        _medians(plane, estimate, band)

    map_threads(estimate_band, range(bil.shape[1]))
    return estimate


@leaf_kernel
def _bridge(plane: Array, gaps: Array) -> None:
    """Along each row by linear interpolation, and at its ends with the nearest value, or NaN."""
    columns = plane.shape[1]
    for row in range(len(plane)):
        last, before = -1, np.float32(np.nan)
        for j in range(columns + 1):
            if j < columns and gaps[row, j]:
                continue
            after = plane[row, j] if j < columns else before
            before = before if last >= 0 else after
            for gap in range(last + 1, j):
                plane[row, gap] = before + (after - before) * (gap - last) / (j - last)
            last, before = j, after


@disjoint_kernel
def _medians(plane: Array, estimate: Array, band: int) -> None:
    """The median of the three columns' greatest low, middle middle and least high."""
    for row in range(len(estimate)):
        for j in range(estimate.shape[2]):
            low, high = np.float32(-np.inf), np.float32(np.inf)
            first = second = third = low
            for step in range(3):
                column = np.uint64(j + step)
                a, b = plane[row, column], plane[np.uint64(row + 1), column]
                c = plane[np.uint64(row + 2), column]
                low, high = max(low, min(min(a, b), c)), min(high, max(max(a, b), c))
                first, second, third = second, third, max(min(a, b), min(max(a, b), c))
            middle = max(min(first, second), min(max(first, second), third))
            estimate[row, band, j] = max(min(low, high), min(max(low, high), middle))
