"""The matched filters' kernels. Cubes are (rows, bands, columns)."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel

# Loops of a fixed length are unrolled, so that the loop along the row around them is vectorised.
TAPS, TERMS = 9, 5


@disjoint_kernel
def smooth_rows(
    values: Array,
    taps: tuple[np.float32, ...],
    step: int,
    start: int,
    line: Array,
    result: Array,
) -> None:
    """Every `step`-th pixel from the row `start` of the result on, under `taps` in both directions.

    `line` holds zeros, and is longer by `TAPS` than the cube's rows.
    """
    rows, bands, columns = values.shape
    zero, middle = np.float32(0), TAPS // 2
    for row in range(len(result)):
        centre = (start + row) * step
        for band in range(bands):
            for j in range(columns):
                total = zero
                for tap in range(TAPS):
                    other = centre + tap - middle
                    inside = (other >= 0) & (other < rows) & (taps[tap] != zero)
                    weight = taps[tap] if inside else zero
                    total += weight * values[other if inside else centre, band, j]
                line[j + middle] = total
            for j in range(result.shape[2]):
                total = zero
                for tap in range(TAPS):
                    total += taps[tap] * line[np.uint64(j * step + tap)]
                result[row, band, j] = total


@disjoint_kernel
def scan_rows(
    values: Array,
    weight: Array,
    pieces: Array,
    sources: Array,
    taps: Array,
    scales: Array,
    limits: Array,
    stack: Array,
    places: Array,
    heights: Array,
) -> int:
    """Build the `stack` of `Bumps` for each row, and count its peaks above the `limits`."""
    rows, bands, columns = values.shape
    zero, first_sum, count = np.float32(0), len(stack) - len(sources), 0
    for row in range(rows):
        for line in range(bands, first_sum):
            for j in range(columns):
                stack[line, j] = zero
        for line in range(len(stack)):
            limit, above = limits[line], zero
            if line < bands:
                piece, scale = pieces[line], scales[line]
                for j in range(columns):
                    total = values[row, line, j] * weight[row, j]
                    stack[line, j] = total
                    stack[piece, j] += (total * scale) * (total * scale)
                    above += limit if abs(total) > limit else zero
            elif line >= first_sum:
                k = line - first_sum
                a, b, c = sources[k, 0], sources[k, 1], sources[k, 2]
                d, e = sources[k, 3], sources[k, 4]
                p, q, r, s, t = taps[k, 0], taps[k, 1], taps[k, 2], taps[k, 3], taps[k, 4]
                for j in range(columns):
                    total = p * stack[a, j] + q * stack[b, j] + r * stack[c, j]
                    total += s * stack[d, j] + t * stack[e, j]
                    stack[line, j] = total
                    above += limit if abs(total) > limit else zero
            for j in range(columns if above else 0):
                size = abs(stack[line, j])
                if (
                    size > limit
                    and (j == 0 or size > abs(stack[line, j - 1]))
                    and (j == columns - 1 or size >= abs(stack[line, j + 1]))
                ):
                    places[count] = (row * len(stack) + line) * columns + j
                    heights[count] = stack[line, j]
                    count += 1
    return count
