"""Offsets and failures of whole lines, judged from the residual r."""

import numpy as np
from scipy.ndimage import median_filter

from rctv._blind.law import Law
from rctv._cube import Array
from rctv._runtime.jit import kernel

SUMS = 8
_STANDARD_ERRORS = 3.8
_MIN_VALUES = 6
_MAX_INFLATION = 2
_NEIGHBOURS = 31


class Stripes:
    """The lines of one direction, as (bands, lines) arrays."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.offsets = np.zeros(shape, np.float32)
        self.trust = np.ones(shape, np.float32)

    def update(self, sums: Array, law: Law) -> None:
        """From what `add_line_sums` gathered, with r net of the present offset."""
        count, weight, first, second, *plain = sums.astype(np.float64)
        total, noise = np.maximum(weight, _MIN_VALUES), law.variance[:, 3:]
        shift = first / total
        offsets = self.offsets + shift
        # What neighbouring lines share is signal that the prediction missed.
        offsets -= median_filter(offsets, (1, _NEIGHBOURS), mode="mirror")
        scores = np.abs(offsets) * np.sqrt(total / np.maximum(second / total - shift**2, noise))
        # Errors of the prediction run along lines too, which widens the scores of sound lines.
        inflation = (np.median(scores, axis=1, keepdims=True) / 0.6745).clip(1, _MAX_INFLATION)
        striped = (weight >= _MIN_VALUES) & (scores > _STANDARD_ERRORS * inflation)
        self.offsets[:] = np.where(striped, offsets, 0)

        # A line has failed if it has far more outliers than its band,
        enough, count = count >= _MIN_VALUES, np.maximum(count, 1)
        lost = 1 - weight / count
        usual = np.median(np.where(enough, lost, 0), axis=1, keepdims=True).clip(0)
        riddled = lost > usual + 0.2 + 6 * np.sqrt((usual + 0.02) / count)
        # or if a constant explains it much better than the prediction does.
        own, residual = (plain[i + 1] - plain[i] ** 2 / count for i in (0, 2))
        blank = residual > 1.3 * own + 40 * noise
        self.trust[:] = ~(enough & (riddled | blank))


@kernel
def add_line_sums(
    y: Array,
    r: Array,
    weight: Array,
    tolerance: Array,
    piles: Array,
    column_sums: Array,
    row_sums: Array,
    band: int,
    row: int,
) -> None:
    """Σ of 1, w, wr, wr², y, y², r and r² in each column and in this row, without piled values."""
    zero, (first, second) = np.float32(0), piles
    terms = np.empty((SUMS, len(y)), np.float32)
    for j in range(len(y)):
        counted = (y[j] == y[j]) & (y[j] != first) & (y[j] != second)
        terms[0, j] = tolerance[j] if counted else zero
    for j in range(len(y)):
        terms[1, j] = terms[0, j] * weight[j]
    for j in range(len(y)):
        terms[4, j] = terms[0, j] * y[j] if y[j] == y[j] else zero
    for j in range(len(y)):
        terms[5, j] = terms[4, j] * y[j] if y[j] == y[j] else zero
    for target, source in ((2, 1), (3, 2), (6, 0), (7, 6)):
        product, factor = terms[target], terms[source]
        for j in range(len(y)):
            product[j] = factor[j] * r[j]
    for index in range(SUMS):
        sums, term, total = column_sums[index, band], terms[index], zero
        for j in range(len(y)):
            sums[j] += term[j]
            total += term[j]
        row_sums[index, band, row] = total
