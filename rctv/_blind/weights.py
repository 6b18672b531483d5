"""The chance that a value is a measurement, from its score: its squared error over the variance."""

import numpy as np

from rctv._blind.law import BINS, MANY_BANDS, Law
from rctv._cube import Array
from rctv._runtime.jit import kernel

_UNUSUAL = 9.0


def usual_outliers(law: Law, first: bool) -> int:
    """How many outliers one pixel can have by chance."""
    bands, expected = len(law.share), float(law.share.sum())
    by_chance = int(expected + 4 * np.sqrt(expected)) + 1
    if bands < MANY_BANDS:
        return by_chance
    return bands // 2 if first else min(by_chance + 1, 3 * bands // 5)


@kernel
def tolerate_unusual_pixels(
    score: Array, y: Array, piles: Array, usual: int, tolerance: Array
) -> None:
    """Outliers strike bands one by one. A pixel that is off in more than `usual` bands is a rare
    material or a fine detail, and its scores are scaled down until that many are left."""
    bands, columns = score.shape
    tolerance[:] = 0
    for band in range(bands):
        qs, ys, first, second = score[band], y[band], piles[band, 0], piles[band, 1]
        for j in range(columns):
            off = (qs[j] > np.float32(_UNUSUAL)) & (ys[j] != first) & (ys[j] != second)
            tolerance[j] += np.float32(off)
    scores = np.empty(bands, np.float32)
    for j in range(columns):
        count, tolerance[j] = tolerance[j], 1
        if count > usual:
            for band in range(bands):
                piled = y[band, j] == piles[band, 0] or y[band, j] == piles[band, 1]
                scores[band] = 0 if piled else score[band, j]
            # Powers of two are fine enough, and counting is much quicker than sorting.
            bound = np.float32(_UNUSUAL)
            while count > usual:
                bound *= np.float32(2)
                count = np.float32(0)
                for band in range(bands):
                    count += np.float32(scores[band] > bound)
            tolerance[j] = np.float32(_UNUSUAL / 2) / bound


@kernel
def excuse_runs(residual: Array, band: int, share: float, score: Array, count: Array) -> None:
    """A residual that the nearest bands share is a feature of the spectrum, and scores zero.

    The more outliers there are, the more of the eight neighbours must agree.
    """
    bands, columns = residual.shape
    needed = np.float32(2 + (share > 0.002) + (share > 0.01) + (share > 0.03) + (share > 0.07))
    first, own = max(0, min(band - 4, bands - 9)), residual[band]
    count[:] = -1
    for neighbour in range(first, min(first + 9, bands)):
        other = residual[neighbour]
        for j in range(columns):
            product, square = other[j] * own[j], own[j] * own[j]
            alike = (product > np.float32(0.4) * square) & (product < np.float32(2.5) * square)
            count[j] += np.float32(alike)
    for j in range(columns):
        excused = (count[j] >= needed) & (score[j] > np.float32(_UNUSUAL))
        score[j] = np.float32(0) if excused else score[j]


@kernel
def fill_weights(
    y: Array, score: Array, variance: Array, tolerance: Array, law: Law, band: int, weight: Array
) -> None:
    """w = 1/(1 + odds·σ·exp(score/2))."""
    one, zero = np.float32(1), np.float32(0)
    odds, (edge, per_unit) = law.odds[band], law.grid[band]
    (first, second), (first_weight, second_weight) = law.piles[band], law.pile_weight[band]
    for j in range(len(y)):
        place = (y[j] - edge) * per_unit
        place = place if place > zero else zero
        weight[j] = odds[np.uint32(min(place, np.float32(BINS - 1)))]
    for j in range(len(y)):
        scaled = score[j] * tolerance[j]
        # (1 + t/256)^256 stands in for exp(t), which would not be vectorised.
        growth = one + min(scaled, np.float32(100)) * np.float32(1 / 512)
        for _ in range(8):
            growth *= growth
        chance = one / (one + weight[j] * np.sqrt(variance[j]) * growth)
        near = scaled < np.float32(_UNUSUAL)
        chance = first_weight * near if y[j] == first else chance
        chance = second_weight * near if y[j] == second else chance
        weight[j] = chance if (y[j] == y[j]) & (scaled < np.float32(100)) else zero
