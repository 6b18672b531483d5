"""A local Wiener filter: the quick estimate from which the noise model is learnt."""

from dataclasses import dataclass

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_SIDE = 5
_CAUTION = 1.3  # a 5×5 variance of pure noise often exceeds 1


@dataclass(frozen=True)
class Filtered:
    estimate: Array  # û
    gains: Array  # ∂û/∂u


def local_wiener(images: Array, level: Array) -> Filtered:
    """û = m + g(u − m), g = max(0, 1 − level/v), for the local mean m and variance v."""
    estimate, gains = np.empty_like(images), np.empty_like(images)
    for_blocks(lambda *span: _filter_rows(images, level, *span, estimate, gains), len(images))
    return Filtered(estimate, gains)


@kernel
def _filter_rows(
    images: Array, level: Array, start: int, stop: int, estimate: Array, gains: Array
) -> None:
    rows, rank, columns = images.shape
    reach, share = _SIDE // 2, np.float32(1 / _SIDE**2)
    sums, squares = np.empty(columns + 2 * reach), np.empty(columns + 2 * reach)
    inner_sums, inner_squares = sums[reach:], squares[reach:]
    for row in range(start, stop):
        for image in range(rank):
            sums[:], squares[:] = 0, 0
            for other in range(row - reach, row + reach + 1):
                line = images[_mirrored(other, rows), image]
                for j in range(columns):
                    inner_sums[j] += line[j]
                    inner_squares[j] += np.float64(line[j]) ** 2
            for step in range(1, reach + 1):
                for j in (-step, columns - 1 + step):
                    sums[reach + j] = inner_sums[_mirrored(j, columns)]
                    squares[reach + j] = inner_squares[_mirrored(j, columns)]
            line, noise = images[row, image], level[row]
            smooth, slope = estimate[row, image], gains[row, image]
            for j in range(columns):
                total = square = 0.0
                for step in range(_SIDE):
                    total += sums[j + step]
                    square += squares[j + step]
                mean = np.float32(total / _SIDE**2)
                variance = np.float32(square / _SIDE**2 - (total / _SIDE**2) ** 2)
                floor = np.float32(_CAUTION) * noise[j]
                gain = np.float32(1) - floor / max(variance, floor)
                smooth[j] = mean + gain * (line[j] - mean)
                slope[j] = gain + share * (np.float32(1) - gain)


@kernel
def _mirrored(index: int, length: int) -> int:
    return min(max(length - 1 - abs(length - 1 - abs(index)), 0), length - 1)
