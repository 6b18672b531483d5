"""Each band's noise level and the signal's basis, from second moments of the working cube."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rctv._blind.law import MANY_BANDS, MIN_VARIANCE
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_MAX_RANK = 40
_DETAIL_SHARE, _WIDE_SHARE = 0.3, 0.4
_GRAM_VALUES = 1 << 21


@dataclass(frozen=True)
class Basis:
    """A spectrum is mean + sigma·(V·u), and the noise of u is white with unit variance."""

    mean: Array
    sigma: Array
    vectors: Array  # V


@dataclass(frozen=True)
class Moments:
    """Covariances across the bands of the Haar transform of 2×2 blocks."""

    count: int
    mean: Array
    coarse: Array
    wide: Array  # of 8×8 sums over 8
    wide_count: int
    edges: Array
    diagonal: Array


def moments(cubes: Sequence[tuple[Array, Array]]) -> Moments:
    """From pairs of working lines and the (rows, columns) pixels that may take part."""
    bands = cubes[0][0].shape[1]
    count, total, grams, wide = 0, np.zeros(bands), np.zeros((4, bands, bands)), []
    for lines, present in cubes:
        for part in _haar_parts(lines, present):
            count += part[0]
            total += part[1]
            grams += part[2]
            wide.append(part[3])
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


def _haar_parts(lines: Array, present: Array) -> list[tuple[int, Array, Array, Array]]:
    """The sums of blocks of rows. Each has Gram matrices of its own, so many bands mean few."""
    rows, bands, _ = lines.shape
    blocks = max(2, min(32, _GRAM_VALUES // (4 * bands**2)))
    return for_blocks(
        lambda start, stop: _haar_sums(lines[start:stop], present[start:stop]),
        rows - rows % 2,
        block=8 * (rows // (8 * blocks) + 1),
    )


@kernel
def _haar_sums(lines: Array, present: Array) -> tuple[int, Array, Array, Array]:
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
    return count, total, grams, wide


def fit_basis(found: Moments, observed: Array, cautious: bool) -> Basis:
    """`observed` is each band's share of measured values; the rest were filled without noise.

    A `cautious` basis leaves out weak directions and whatever one band holds alone, which keeps
    stripes in the residual until they have been found.
    """
    bands, count = len(found.mean), found.count
    # Signal is smooth and noise is not, so the coarse parts show weak directions best.
    wide_share = 0 if cautious or not found.wide_count else _WIDE_SHARE
    mixture = found.coarse + _DETAIL_SHARE * found.edges + wide_share * found.wide
    floor = 1 + _DETAIL_SHARE + wide_share
    sigma = np.sqrt(_noise_variance(found, mixture / floor, cautious) / observed)
    whitened = mixture / np.outer(sigma, sigma) + np.diag(floor * (1 - observed))
    values, vectors = np.linalg.eigh(whitened)
    spread = (1 + _DETAIL_SHARE**2 / 2 + 2 * wide_share) / count
    spread += wide_share**2 / max(found.wide_count, 1)
    edge = floor * _noise_edge(bands, floor**2 / spread)
    rank = int(np.sum(values > (2 if cautious else 1) * edge))
    rank = max(1, min(rank, _MAX_RANK, bands // 3 if cautious and bands >= MANY_BANDS else bands))
    leading = vectors[:, ::-1][:, :rank]
    return Basis(found.mean, sigma, leading * np.where(leading.sum(axis=0) < 0, -1, 1))


def _noise_variance(found: Moments, mixture: Array, cautious: bool) -> Array:
    """What a band holds alone is noise if it is rough, and signal if it is smooth."""
    overall = (found.coarse + 2 * found.edges + found.diagonal) / 4
    variance = _unshared_variance(overall, 4 * found.count)
    finest = _unshared_variance(found.diagonal, found.count)
    if len(variance) < MANY_BANDS:
        return np.minimum(variance, finest)
    if cautious:
        return variance
    smoothness = np.clip(np.median(variance / finest), 1, 3)  # of most bands' noise
    white = np.minimum(variance, smoothness**2 * finest)
    # Stripes at a slant are rough one way only. At their coarse level they stay out of the basis.
    edges = _unshared_variance(found.edges, 2 * found.count)
    coarse = _unshared_variance(mixture, found.count)
    streaked = (edges > 1.3 * np.median(edges / finest) * finest) & (variance < 4 * edges)
    return np.where(streaked, np.maximum(variance, coarse), white)


def _noise_edge(bands: int, count: float) -> float:
    """The largest eigenvalue that unit white noise reaches (Marchenko and Pastur)."""
    return float((1 + np.sqrt(bands / count)) ** 2)


def _unshared_variance(covariance: Array, count: int) -> Array:
    """What the other bands cannot predict of each band, less the error of that prediction.

    The regression's residual variance is σ²/(1 − h), where h is the band's leverage on the signal.
    With few samples, the bands are split into interleaved groups.
    """
    bands = len(covariance)
    groups = min(bands, -(-4 * bands // count))
    variance = np.empty(bands)
    for first in range(groups):
        part = covariance[first::groups, first::groups]
        size = len(part)
        part = part + np.diag(MIN_VARIANCE + 1e-12 * np.diag(part))
        residual = count / max(count - size + 1, 1) / np.diag(np.linalg.inv(part))
        estimate = residual
        for _ in range(3 if size > 100 else 8):
            values, vectors = np.linalg.eigh(part / np.sqrt(np.outer(estimate, estimate)))
            strong = (values > _noise_edge(size, count)) & (np.arange(size) >= size - size // 3)
            leverage = vectors[:, strong] ** 2 @ (1 - 1 / values[strong])
            estimate = residual * (1 - leverage.clip(max=0.7))
        variance[first::groups] = estimate
    return variance.clip(MIN_VARIANCE)
