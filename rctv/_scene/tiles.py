"""Cutting a scene into overlapping tiles."""

from dataclasses import dataclass
from itertools import pairwise
from math import isqrt

from rctv.io._core.source import Window, window_shape

MIN_CORE = 64  # a side below this leaves too little to tell a stripe from the scene
_SLACK = 1.15  # the extra work that taller tiles are worth


@dataclass(frozen=True)
class Tile:
    """`padded` is denoised, and `core` is kept. The cores cover the scene once."""

    core: Window
    padded: Window

    @property
    def inner(self) -> Window:
        """The core within the padded tile."""
        rows, columns = (
            slice(core.start - padded.start, core.stop - padded.start)
            for core, padded in zip(self.core, self.padded, strict=True)
        )
        return rows, columns

    @property
    def pixels(self) -> int:
        rows, columns = window_shape(self.padded)
        return rows * columns


def fewest_pixels(size: tuple[int, int], halo: int, align: int) -> int:
    """The smallest `max_pixels` that `cut_into_tiles` takes."""
    side = _round_up(MIN_CORE, align) + 2 * _round_up(halo, align)
    return min(size[0], side) * min(size[1], side)


def cut_into_tiles(size: tuple[int, int], max_pixels: int, halo: int, align: int) -> list[Tile]:
    """Even tiles of at most `max_pixels`, with origins at multiples of `align`."""
    halo = _round_up(halo, align)
    square = isqrt(max_pixels)
    grids = []
    # Either side may be cut first; what its tiles leave of the budget goes to the other.
    for first in (0, 1):
        for limit in (square, square * 4 // 5, square * 5 // 4, square * 8 // 5, size[first]):
            if not (cuts := _cut(size[first], limit, halo, align)):
                continue
            longest = max(padded.stop - padded.start for _, padded in cuts)
            if others := _cut(size[1 - first], max_pixels // longest, halo, align):
                down, across = (others, cuts) if first else (cuts, others)
                grids.append([Tile((r, c), (pr, pc)) for r, pr in down for c, pc in across])
    costs = [sum(tile.pixels for tile in tiles) for tiles in grids]
    cheap = [(c, tiles) for c, tiles in zip(costs, grids, strict=True) if c <= _SLACK * min(costs)]
    # Most sensors stripe along columns, and a longer column gives a better offset.
    return min(cheap, key=lambda pair: (-pair[1][0].core[0].stop, pair[0]))[1]


def _cut(length: int, limit: int, halo: int, align: int) -> list[tuple[slice, slice]]:
    """The fewest even (core, padded) spans that are at most `limit` long, or none."""
    if length <= limit:
        return [(slice(0, length), slice(0, length))]
    steps = -(-length // align)
    most = (limit - 2 * halo) // align
    if most * align < MIN_CORE:
        return []
    halves = -(-steps // 2) * align + halo <= limit  # two tiles have one halo each
    count = 2 if halves else -(-steps // most)
    edges = [min(length, align * -(-steps * index // count)) for index in range(count + 1)]
    return [
        (slice(start, stop), slice(max(0, start - halo), min(length, stop + halo)))
        for start, stop in pairwise(edges)
    ]


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step
