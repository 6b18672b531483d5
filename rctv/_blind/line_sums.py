"""The sums along rows and columns from which their faults are judged."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel

SUMS = 8


@kernel
def add_line_sums(
    y: Array,
    r: Array,
    weight: Array,
    tolerance: Array,
    saturation: Array,
    column_sums: Array,
    row_sums: Array,
    band: int,
    row: int,
) -> None:
    """Σ of 1, w, wr, wr², y, y², r and r² in each column and this row, without saturated values."""
    zero, (first, second) = np.float32(0), saturation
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
