"""Covariances across the bands of the Haar transform of 2×2 blocks, and of 8×8 sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rctv._blind.windows import Observed
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_GRAM_VALUES = 1 << 21  # bounds the private Gram matrices of the blocks of rows


@dataclass(frozen=True)
class Moments:
    """White noise has the same covariance in all four."""

    count: int
    mean: Array
    coarse: Array
    wide: Array  # of 8×8 sums over 8
    wide_count: int
    edges: Array
    diagonal: Array


class _HaarSums(NamedTuple):
    blocks: int
    total: Array
    grams: Array
    wide: Array


def moments(cubes: Sequence[Observed]) -> Moments:
    bands = cubes[0].pseudo.shape[1]
    count, total, grams, wide = 0, np.zeros(bands), np.zeros((4, bands, bands)), []
    for cube in cubes:
        for part in _haar_parts(cube.pseudo, cube.present):
            count += part.blocks
            total += part.total
            grams += part.grams
            wide.append(part.wide)
    count = max(count, 1)
    total /= count
    grams /= count
    pools = np.concatenate(wide) - 4 * total
    return Moments(
        count,
        total / 2,
        coarse=grams[0] - np.outer(total, total),
        wide=pools.T @ pools / max(len(pools), 1),
        wide_count=len(pools),
        edges=(grams[1] + grams[2]) / 2,
        diagonal=grams[3],
    )


def _haar_parts(lines: Array, present: Array) -> list[_HaarSums]:
    """The sums of blocks of rows. Each has Gram matrices of its own, so many bands mean few."""
    rows, bands, _ = lines.shape
    blocks = max(2, min(32, _GRAM_VALUES // (4 * bands**2)))
    return for_blocks(
        lambda start, stop: _haar_sums(lines[start:stop], present[start:stop]),
        rows - rows % 2,
        block=8 * (rows // (8 * blocks) + 1),
    )


@kernel
def _haar_sums(lines: Array, present: Array) -> _HaarSums:
    rows, bands, columns = lines.shape
    half = columns // 2
    count, total, grams = 0, np.zeros(bands), np.zeros((4, bands, bands))
    parts, keep = np.empty((4, bands, half)), np.empty(half)
    pools = np.zeros((rows // 8 + 1, bands, half // 4 + 1))
    filled = np.zeros((rows // 8 + 1, half // 4 + 1), np.int64)
    for row in range(0, rows, 2):
        for j in range(half):
            whole = present[row, 2 * j] & present[row, 2 * j + 1]
            whole &= present[row + 1, 2 * j] & present[row + 1, 2 * j + 1]
            keep[j] = 0.5 * whole
            count += whole
            filled[row // 8, j // 4] += whole
        for band in range(bands):
            top, bottom, running = lines[row, band], lines[row + 1, band], 0.0
            for j in range(half):
                a, b = np.float64(top[2 * j]), np.float64(top[2 * j + 1])
                c, d = np.float64(bottom[2 * j]), np.float64(bottom[2 * j + 1])
                parts[0, band, j] = keep[j] * (a + b + c + d)
                parts[1, band, j] = keep[j] * (a + b - c - d)
                parts[2, band, j] = keep[j] * (a - b + c - d)
                parts[3, band, j] = keep[j] * (a - b - c + d)
                running += parts[0, band, j]
            total[band] += running
            coarse, pool = parts[0, band], pools[row // 8, band]
            for j in range(half // 4):
                pool[j] += coarse[4 * j] + coarse[4 * j + 1] + coarse[4 * j + 2] + coarse[4 * j + 3]
        for part in range(4):
            grams[part] += np.dot(parts[part], parts[part].T)
    down, across = np.nonzero(filled == 16)
    wide = np.empty((len(down), bands))
    for index in range(len(down)):
        for band in range(bands):
            wide[index, band] = pools[down[index], band, across[index]] / 4
    return _HaarSums(count, total, grams, wide)
