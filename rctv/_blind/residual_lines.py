"""Taking stripes out of the standardised residual, in which 0 marks a missing value."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel

_STRIPED = 1.5  # the variance of line means over that of noise alone, from which they are stripes


def remove_line_gains(residual: Array, estimate: Array) -> None:
    """Where most columns or rows of a band follow its `estimate`, take out that part, in place."""
    known = residual != 0
    signal = np.where(known, estimate, 0).astype(float)
    for axis in (0, 1):
        count = known.sum(axis, keepdims=True).clip(1)
        varying = (signal - signal.sum(axis, keepdims=True) / count) * known
        varying /= np.sqrt(np.square(varying).sum(axis, keepdims=True)).clip(1e-300)
        scores = (varying * residual).sum(axis, keepdims=True)
        if np.minimum(scores**2, 4.0**2).mean() > _STRIPED:
            residual -= scores * varying


@kernel
def remove_line_means(values: Array, start: int, stop: int) -> None:
    """Where most columns or rows are offset, take out the share of their means that is no noise."""
    rows, _, columns = values.shape
    for band in range(start, stop):
        down, across = np.zeros((2, columns), np.float32), np.zeros((2, rows), np.float32)
        for row in range(rows):
            line, total, count = values[row, band], np.float32(0), np.float32(0)
            for j in range(columns):
                down[0, j] += line[j]
                down[1, j] += np.float32(line[j] != 0)
                total += line[j]
                count += np.float32(line[j] != 0)
            across[0, row], across[1, row] = total, count
        column_means, row_means = _stripe_means(down), _stripe_means(across)
        for row in range(rows):
            line, shift = values[row, band], row_means[row]
            for j in range(columns):
                line[j] -= column_means[j] + shift if line[j] != 0 else np.float32(0)


@kernel
def _stripe_means(sums: Array) -> Array:
    """From each line's sum and count. Stripes differ between lines, and a plume hardly does."""
    lines, power, pairs = sums.shape[1], 0.0, 0
    for j in range(lines - 2):
        if sums[1, j] and sums[1, j + 2]:
            step = sums[0, j] / np.sqrt(sums[1, j]) - sums[0, j + 2] / np.sqrt(sums[1, j + 2])
            power += min(step * step / 2, 4.0**2)  # a few lines are not most
            pairs += 1
    means = np.zeros(lines, np.float32)
    if power > (_STRIPED + 6 / np.sqrt(pairs + 1)) * pairs:
        for j in range(lines):
            means[j] = sums[0, j] / max(sums[1, j], 1)
    return means
