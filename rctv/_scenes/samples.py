"""Choosing the windows of a large scene from which its noise and basis are estimated.

Half are spread evenly. The others hold the spectra that those explain worst, so that a material
found in one corner still gets its place in the basis.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import isqrt

import numpy as np

from rctv._cube import Array
from rctv._scenes.values import Stored
from rctv.io._source import Source, Window, whole

_SIDE = 128
_MAX_PIXELS = 1 << 19  # more would cost time and add nothing
_POOL = 4  # means of 4×4 pixels quieten the noise and still show small objects


@dataclass(frozen=True)
class Survey:
    """Sample windows, and each band's extremes over the whole scene (NaN if it is empty)."""

    samples: list[Array]
    low: Array
    high: Array
    complete: bool = False  # the one sample is the whole scene


def survey(
    source: Source, bands: Array, max_pixels: int, progress: Callable[[float], None]
) -> Survey:
    rows, columns, _ = source.shape
    if rows * columns <= max_pixels:
        cube = Stored.read(source, whole(source.shape)).floats(bands)
        return Survey([cube], *_extremes(cube), complete=True)
    pixels = min(max_pixels, _MAX_PIXELS)
    down, across = _grid(rows, columns, pixels)
    cells = [(r, c) for r in down for c in across]
    area = max(r.stop - r.start for r in down) * max(c.stop - c.start for c in across)
    count = max(1, pixels // area)

    low = high = np.full(len(bands), np.nan)
    valid, scatter, total = np.zeros(len(cells)), np.zeros((len(bands),) * 2), 0
    unusual = np.zeros((len(cells), len(bands)))
    origin = None
    for index, cube in enumerate(_read_cells(source, bands, down, across, max_pixels // area)):
        cell_low, cell_high = _extremes(cube)
        low, high = np.fmin(low, cell_low), np.fmax(high, cell_high)
        valid[index] = np.isfinite(cube).mean()
        if valid[index] and len(means := _pooled(cube)):
            origin = means.mean(axis=0) if origin is None else origin
            means -= origin
            scatter += means.T @ means
            total += len(means)
            # Judged against all that has been seen so far, which needs no second pass.
            distance = np.square(means @ _whitening(scatter / total)).sum(axis=1)
            unusual[index] = means[distance.argmax()]
        progress((index + 1) / len(cells))

    usable = np.flatnonzero(valid >= valid.max() / 2)
    centres = np.array([(r.start + r.stop, c.start + c.stop) for r, c in cells], float)
    chosen = usable[_spread(centres[usable], -(-count // 2))].tolist()
    whitened = unusual @ _whitening(scatter / max(total, 1))
    for place in range(min(count, int((valid > 0).sum()))):
        strength = np.square(whitened).sum(axis=1)
        if place == len(chosen):
            strength[chosen], strength[valid == 0] = -1, -1
            chosen.append(int(strength.argmax()))
        direction = whitened[chosen[place]] / (np.linalg.norm(whitened[chosen[place]]) or 1)
        whitened -= np.outer(whitened @ direction, direction)
    samples = [Stored.read(source, cells[index]).floats(bands) for index in sorted(chosen)]
    return Survey(samples, low, high)


def _extremes(cube: Array) -> tuple[Array, Array]:
    return np.fmin.reduce(cube, axis=(0, 1)), np.fmax.reduce(cube, axis=(0, 1))


def _grid(rows: int, columns: int, pixels: int) -> tuple[list[slice], list[slice]]:
    """Cells of about `_SIDE` squared, or longer in a narrow scene, and at most `pixels`."""
    side = min(_SIDE, isqrt(pixels))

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
            strip = Stored.read(source, (rows, slice(left, group[-1].stop)))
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
    """The points nearest to the centres of `count` equal parts, found by halving."""

    def pick(members: Array, count: int) -> list[int]:
        if count == 1:
            offsets = points[members] - points[members].mean(axis=0)
            return [members[np.square(offsets).sum(axis=1).argmin()]]
        axis = np.ptp(points[members], axis=0).argmax()
        members = members[np.argsort(points[members, axis], kind="stable")]
        cut = len(members) * (count // 2) // count
        return pick(members[:cut], count // 2) + pick(members[cut:], count - count // 2)

    return pick(np.arange(len(points)), min(count, len(points)))
