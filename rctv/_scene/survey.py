"""Choosing the windows of a large scene from which its noise and basis are estimated.

Most are spread evenly. The others hold the most unusual spectra, so that a material found in one
corner still gets its place in the basis.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isqrt

import numpy as np

from rctv._cube import Array
from rctv._scene.stored import read_stored
from rctv.io._core.source import Source, Window, whole

_ENOUGH_WINDOWS = 16
_MAX_PIXELS = 1 << 19  # more would cost time and add nothing
_POOL = 4  # means of 4×4 pixels quieten the noise and still show small objects


@dataclass(frozen=True)
class Sampling:
    """The least and the greatest side of a window, and the share of windows that are unusual."""

    sides: tuple[int, int]
    unusual_share: float


@dataclass(frozen=True)
class Survey:
    """Sample windows, and each band's extremes over the whole scene (NaN if it is empty)."""

    samples: list[Array]
    low: Array
    high: Array
    complete: bool = False  # the one sample is the whole scene


def survey(
    source: Source,
    bands: Array,
    limits: tuple[int, int],
    sampling: Sampling,
    progress: Callable[[float], None],
) -> Survey:
    """`limits` are the most pixels to read at once, and the most to keep as samples."""
    (rows, columns, _), (max_pixels, sample_pixels) = source.shape, limits
    if rows * columns <= max_pixels:
        cube = read_stored(source, whole(source.shape)).floats(bands)
        return Survey([cube], *_extremes(cube), complete=True)
    pixels = min(sample_pixels, _MAX_PIXELS)
    side = int(np.clip(isqrt(pixels // _ENOUGH_WINDOWS), *sampling.sides))
    down, across = _grid(rows, columns, min(side, isqrt(min(limits))))
    cells = [(r, c) for r in down for c in across]
    area = max(r.stop - r.start for r in down) * max(c.stop - c.start for c in across)
    count = max(1, pixels // area)
    unusual_count = int(count * sampling.unusual_share)

    low = high = np.full(len(bands), np.nan)
    valid, oddities = np.zeros(len(cells)), _Oddities(len(cells), len(bands))
    for index, cube in enumerate(_read_cells(source, bands, down, across, max_pixels // area)):
        cell_low, cell_high = _extremes(cube)
        low, high = np.fmin(low, cell_low), np.fmax(high, cell_high)
        valid[index] = np.isfinite(cube).mean()
        if unusual_count and valid[index]:
            oddities.add(index, cube)
        progress((index + 1) / len(cells))

    usable = np.flatnonzero(valid >= valid.max() / 2)
    centres = np.array([(r.start + r.stop, c.start + c.stop) for r, c in cells], float)
    chosen = usable[_spread(centres[usable], count - unusual_count)].tolist()
    if unusual_count:
        chosen = oddities.extended(chosen, count, valid > 0)
    samples = [read_stored(source, cells[index]).floats(bands) for index in sorted(chosen)]
    return Survey(samples, low, high)


class _Oddities:
    """Each cell's most unusual spectrum."""

    def __init__(self, cells: int, bands: int) -> None:
        self._spectra = np.zeros((cells, bands))
        self._origin, self._scatter, self._total = np.zeros(bands), np.zeros((bands, bands)), 0

    def add(self, cell: int, cube: Array) -> None:
        if not len(means := _pooled(cube)):
            return
        if not self._total:
            self._origin = means.mean(axis=0)
        means -= self._origin
        self._scatter += means.T @ means
        self._total += len(means)
        # Judged against all that has been seen so far, which needs no second pass.
        distance = np.square(means @ _whitening(self._scatter / self._total)).sum(axis=1)
        self._spectra[cell] = means[distance.argmax()]

    def extended(self, cells: list[int], count: int, allowed: Array) -> list[int]:
        """`cells`, and up to `count` in all: the most unusual, each unlike those added before."""
        chosen = list(cells)
        rest = self._spectra @ _whitening(self._scatter / max(self._total, 1))
        while len(chosen) < min(count, allowed.sum()):
            strength = np.where(allowed, np.square(rest).sum(axis=1), -1)
            strength[chosen] = -1
            chosen.append(int(strength.argmax()))
            direction = rest[chosen[-1]] / (np.linalg.norm(rest[chosen[-1]]) or 1)
            rest -= np.outer(rest @ direction, direction)
        return chosen


def _extremes(cube: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(cube, axis=(0, 1)), np.fmax.reduce(cube, axis=(0, 1))


def _grid(rows: int, columns: int, side: int) -> tuple[list[slice], list[slice]]:
    """Square cells, or longer ones in a narrow scene."""

    def spans(length: int, other: int) -> list[slice]:
        count = -(-length // (side * side // min(side, other)))
        return [slice(*ends) for ends in pairwise(length * n // count for n in range(count + 1))]

    return spans(rows, columns), spans(columns, rows)


def _read_cells(
    source: Source, bands: Array, down: list[slice], across: list[slice], at_once: int
) -> Iterator[Array]:
    for rows in down:
        for first in range(0, len(across), at_once):
            group = across[first : first + at_once]
            left = group[0].start
            strip = read_stored(source, (rows, slice(left, group[-1].stop)))
            for columns in group:
                window: Window = (slice(None), slice(columns.start - left, columns.stop - left))
                yield strip.crop(window).floats(bands)


def _pooled(cube: Array) -> Array:
    """The mean spectra of small blocks, without those that hold invalid values."""
    tall, wide = (min(_POOL, length) for length in cube.shape[:2])
    rows, columns, bands = cube.shape[0] // tall, cube.shape[1] // wide, cube.shape[2]
    blocks = cube[: rows * tall, : columns * wide].reshape(rows, tall, columns, wide, bands)
    means = blocks.mean(axis=(1, 3), dtype=float).reshape(-1, bands)
    means[:, np.isnan(means).all(axis=0)] = 0
    return means[np.isfinite(means).all(axis=1)]


def _whitening(moments: Array) -> Array:
    """W for which ‖xW‖ is the Mahalanobis length of x, whatever each band's units."""
    scale = np.sqrt(np.diag(moments))
    scale[scale == 0] = 1
    correlation = moments / np.outer(scale, scale) + 1e-8 * np.eye(len(scale))
    return np.linalg.inv(np.linalg.cholesky(correlation)).T / scale[:, None]


def _spread(points: Array, count: int) -> list[int]:
    """One point from each of `count` equal parts, found by halving.

    It is drawn at random, since the parts' centres would share a few rows and columns.
    """
    rng = np.random.default_rng(0)

    def pick(members: Array, count: int) -> list[int]:
        if count == 1:
            return [rng.choice(members)]
        axis = np.ptp(points[members], axis=0).argmax()
        members = members[np.argsort(points[members, axis], kind="stable")]
        cut = len(members) * (count // 2) // count
        return pick(members[:cut], count // 2) + pick(members[cut:], count - count // 2)

    return pick(np.arange(len(points)), min(count, len(points)))
