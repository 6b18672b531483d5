"""Covariances across the bands of the Haar transform of 2×2 blocks, and of 8×8 sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rctv._blind.survey.windows import Observed
from rctv._cube import Array
from rctv._runtime.threads import map_threads

SAMPLE_VALUES = 3_000_000  # give σ and the bases of the rounds; the last basis is from all
_GRAM_VALUES = 1 << 21  # bounds the private Gram matrices of the blocks of rows
_HAAR = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 2
_STRIP = 8  # rows, as in a wide sum
_STRIP_VALUES = 1 << 19
_PIXELS_A_BAND = 100  # in a sample, whatever its limit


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

    @property
    def overall(self) -> Array:
        """The covariance of the pixels themselves."""
        return (self.coarse + 2 * self.edges + self.diagonal) / 4


def noise_edge(bands: int, count: float) -> float:
    """The largest eigenvalue that unit white noise reaches (Marchenko and Pastur)."""
    return float((1 + np.sqrt(bands / count)) ** 2)


class _HaarSums(NamedTuple):
    blocks: int
    total: Array
    grams: Array
    wide: Array


def moments(cubes: Sequence[Observed], most_values: float = np.inf) -> Moments:
    """Beyond `most_values`, of strips that are spread evenly over those that have pixels."""
    bands = cubes[0].pseudo.shape[1]
    width = _STRIP * max(8, _STRIP_VALUES // (_STRIP**2 * bands))
    strips = [
        (cube.pseudo[top : top + _STRIP, :, left : left + width], present)
        for cube in cubes
        for left in range(0, cube.present.shape[1] - 1, width)
        for top in range(0, len(cube.present) - 1, _STRIP)
        if (present := cube.present[top : top + _STRIP, left : left + width]).any()
    ]
    pixels = sum(np.count_nonzero(present) for _, present in strips)
    share = min(1, max(most_values / bands, _PIXELS_A_BAND * bands) / max(pixels, 1))
    wanted = int(np.ceil(share * len(strips)))
    strips = [strips[(2 * index + 1) * len(strips) // (2 * wanted)] for index in range(wanted)]
    # Each block of strips has Gram matrices of its own, so many bands mean few blocks.
    blocks = max(2, min(32, _GRAM_VALUES // (4 * bands**2)))
    parts = map_threads(lambda first: _haar_sums(strips[first::blocks], bands), range(blocks))
    count, wide = sum(part.blocks for part in parts), [part.wide for part in parts]
    total, grams = np.zeros(bands), np.zeros((4, bands, bands))
    for part in parts:
        total += part.total
        grams += part.grams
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


def _haar_sums(strips: Sequence[tuple[Array, Array]], bands: int) -> _HaarSums:
    count, total, grams = 0, np.zeros(bands), np.zeros((4, bands, bands))
    wide = [np.empty((0, bands))]
    for lines, present in strips:
        down, across = len(present) // 2, present.shape[1] // 2
        whole = present[: 2 * down, : 2 * across].reshape(down, 2, across, 2).sum((1, 3)) == 4
        blocks = lines[: 2 * down, :, : 2 * across].reshape(down, 2, bands, across, 2)
        corners = blocks.transpose(1, 4, 2, 0, 3).astype(np.float64, order="C")
        parts = (_HAAR @ corners.reshape(4, -1)).reshape(4, bands, -1)
        del corners
        if not whole.all():
            parts *= whole.ravel()
        grams += parts @ parts.mT
        pooled = parts[0].reshape(bands, down, across).sum(axis=1)
        count += int(whole.sum())
        total += pooled.sum(axis=1)
        if 2 * down == _STRIP:
            side, pools = _STRIP // 2, 2 * across // _STRIP
            filled = whole[:, : side * pools].reshape(side, pools, side).sum(axis=(0, 2))
            sums = pooled[:, : side * pools].reshape(bands, pools, side) @ np.ones(side)
            wide.append(sums.T[filled == side**2] / side)
    return _HaarSums(count, total, grams, np.concatenate(wide))
