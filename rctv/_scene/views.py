"""The parts of a scene that its report shows in every band, gathered tile by tile.

A small scene is shown whole. A large one gets an overview of every few pixels, and windows at full
size around its largest changes and the places that its warnings name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil, isqrt

import numpy as np

from rctv._cube import Array
from rctv._input.wording import Mention, mentions
from rctv._scene.findings import sampled
from rctv.io._core.source import Window

MAX_VALUES = 9_000_000  # they pack into about 20 MB
_OVERVIEW_SHARE = 0.55
_MOST = {"middle": 1, "change": 8, "band": 6, "pixel": 5}  # places of each kind
_APART = 8  # pixels between two changes that are listed
_BLOCK = 4  # a mean over this many pixels a side shows lost signal better than one pixel does
_NOISE_STEPS = 8


@dataclass(frozen=True)
class View:
    """Every `step`th pixel from (`top`, `left`). The arrays are (rows, columns, all bands)."""

    top: int
    left: int
    step: int
    before: Array
    after: Array
    flags: Array
    noise: Array  # see `noise_code`

    @property
    def arrays(self) -> tuple[Array, Array, Array, Array]:
        return self.before, self.after, self.flags, self.noise

    def part(self, window: Window) -> "View":
        """Copy a window, which may have steps, of a view at full size."""
        top, left = self.top + window[0].start, self.left + window[1].start
        return View(top, left, window[0].step or 1, *(a[window].copy() for a in self.arrays))


@dataclass(frozen=True)
class Place:
    """A value worth a look. Among places of one kind, those of the greatest `size` are kept."""

    size: float
    band: int
    row: int
    column: int
    flags: int = 0
    window: View | None = None


@dataclass(frozen=True)
class Layout:
    """The overview's step and the windows' side, for a scene of this size."""

    size: tuple[int, int]
    step: int
    side: int

    @classmethod
    def within(cls, shape: tuple[int, int, int], values: int) -> "Layout":
        (rows, columns), pixels, step = shape[:2], values // shape[2], 1
        if rows * columns > pixels:
            while ceil(rows / step) * ceil(columns / step) > max(_OVERVIEW_SHARE * pixels, 1):
                step += 1
        side = isqrt(int((1 - _OVERVIEW_SHARE) * pixels) // sum(_MOST.values()))
        return cls((rows, columns), step, max(side, 1))


@dataclass
class Views:
    """`worst` has for each band the place where most was removed from a few pixels together."""

    pieces: list[View] = field(default_factory=list)  # of the overview
    places: dict[str, list[Place]] = field(default_factory=dict)
    worst: dict[int, Place] = field(default_factory=dict)

    def add(self, part: "Views", warnings: Sequence[str]) -> None:
        """Add a tile's views. `warnings` are those of the whole scene so far."""
        self.pieces += part.pieces
        for kind, places in part.places.items():
            ranked = _greatest(self.places.get(kind, []) + places)
            if kind == "band":
                ranked = _first_for_each(warnings, ranked)
            self.places[kind] = ranked[: _MOST[kind]]
        for band, place in part.worst.items():
            self.worst[band] = _greatest([self.worst.get(band, place), place])[0]

    @property
    def changes(self) -> list[Place]:
        return self.places.get("change", [])

    @property
    def middle(self) -> tuple[int, int]:
        """A valid pixel to begin with."""
        return next(((p.row, p.column) for p in self.places.get("middle", [])), (0, 0))

    def target(self, mention: Mention) -> tuple[int, int, int] | None:
        """Choose the band, row and column to show for a mention, in a window if there is one."""
        if mention.pixel is not None:
            return mention.bands[0], *mention.pixel
        for places in (self.places.get("band", []), _greatest(list(self.worst.values()))):
            for place in places:
                if place.band in mention.bands:
                    return place.band, place.row, place.column
        return None

    def all(self) -> list[View]:
        """Put the overview together, and list it and the windows."""
        step, first = self.pieces[0].step, self.pieces[0]
        rows = max(piece.top // step + piece.after.shape[0] for piece in self.pieces)
        columns = max(piece.left // step + piece.after.shape[1] for piece in self.pieces)
        shape = rows, columns, first.after.shape[2]
        floats = np.result_type(*(piece.after for piece in self.pieces))
        arrays = [np.empty(shape, kind) for kind in (floats, floats, np.uint8, np.uint8)]
        for piece in self.pieces:
            (height, width), top, left = (
                piece.after.shape[:2],
                piece.top // step,
                piece.left // step,
            )
            for whole, part in zip(arrays, piece.arrays, strict=True):
                whole[top : top + height, left : left + width] = part
        self.pieces = [View(0, 0, step, *arrays)]
        found = (place.window for places in self.places.values() for place in places)
        windows = {(window.top, window.left): window for window in found if window}
        return self.pieces + [windows[corner] for corner in sorted(windows)]


def noise_code(sigma: Array, band_sigma: Array) -> Array:
    """Code σ in a byte: 128 for the band's own, 8 more for each doubling, and 0 for unknown."""
    with np.errstate(all="ignore"):
        code = np.rint(128 + _NOISE_STEPS * np.log2(sigma / band_sigma.astype(np.float32)))
    return np.where(np.isfinite(code), code.clip(1, 255), 0).astype(np.uint8)


def look_at(tile: View, sigma: Array, texts: Sequence[str], layout: Layout) -> Views:
    """Gather the views of a tile's core. `texts` may name bands and pixels, which get windows."""
    height, width, bands = tile.after.shape
    rows, columns = slice(tile.top, tile.top + height), slice(tile.left, tile.left + width)
    piece = tile.part((sampled(rows, layout.step)[1], sampled(columns, layout.step)[1]))
    views = Views([piece] if piece.after.size else [])

    def place(size: float, band: int, row: int, column: int) -> Place:
        flags = int(tile.flags[row, column, band])
        return Place(float(size), int(band), tile.top + int(row), tile.left + int(column), flags)

    largest, in_band = np.zeros((height, width)), np.zeros((height, width), int)
    for band in range(bands):
        with np.errstate(over="ignore"):
            removed = np.nan_to_num(tile.before[..., band] - tile.after[..., band]).astype(float)
        removed /= sigma[band] if sigma[band] > 0 else np.sqrt(np.mean(removed**2)) or 1
        in_band[abs(removed) > largest] = band
        np.maximum(largest, abs(removed), out=largest)
        size, row, column = _worst_block(removed)
        views.worst[band] = place(size, band, row, column)

    found: dict[str, list[Place]] = {kind: [] for kind in _MOST}
    if len(valid := np.argwhere(largest > 0)):
        middle = np.subtract(np.divide(layout.size, 2), (tile.top, tile.left))
        distances = np.hypot(*(valid - middle).T)
        found["middle"] = [place(-distances.min(), 0, *valid[distances.argmin()])]
    while len(found["change"]) < _MOST["change"] and largest.any():
        row, column = divmod(int(largest.argmax()), width)
        found["change"].append(place(largest[row, column], in_band[row, column], row, column))
        largest[_around(row, column, 2 * _APART, largest.shape)] = 0
    for mention in (mention for text in texts for mention in mentions(text)):
        if mention.pixel is None:
            named = [views.worst[band] for band in mention.bands if band < bands]
            found["band"] += [p for p in _greatest(named)[:1] if p not in found["band"]]
        else:  # the first ones of the scene are those that its summary names
            row, column = mention.pixel
            found["pixel"].append(Place(-row * layout.size[1] - column, 0, row, column))

    # Of bands, more are offered than are kept, since only the scene's warnings decide.
    for kind, places in found.items():
        views.places[kind] = kept = _greatest(places)[: _MOST[kind] * (3 if kind == "band" else 1)]
        for index, one in enumerate(kept if layout.step > 1 else []):
            window = _around(one.row - tile.top, one.column - tile.left, layout.side, largest.shape)
            kept[index] = replace(one, window=tile.part(window))
    return views


def _greatest(places: list[Place]) -> list[Place]:
    return sorted(places, key=lambda place: -place.size)


def _first_for_each(warnings: Sequence[str], places: list[Place]) -> list[Place]:
    """Move to the front the first place in each range of bands that the warnings name."""
    ranges = [mention.bands for text in warnings for mention in mentions(text)]
    firsts = (next((i for i, p in enumerate(places) if p.band in r), None) for r in ranges)
    order = dict.fromkeys([*firsts, *range(len(places))])
    return [places[index] for index in order if index is not None]


def _around(row: int, column: int, side: int, size: tuple[int, ...]) -> Window:
    """Centre a square on a pixel, as far as an image of this size allows."""
    top, left = (
        max(0, min(at - side // 2, end - side)) for at, end in zip((row, column), size, strict=True)
    )
    return slice(top, top + side), slice(left, left + side)


def _worst_block(removed: Array) -> tuple[float, int, int]:
    """Find the block with the largest sum, and return that sum and its largest value's place."""
    sums = removed
    for axis in (0, 1):
        sums = np.add.reduceat(sums, np.arange(0, removed.shape[axis], _BLOCK), axis)
    top, left = (_BLOCK * index for index in divmod(int(abs(sums).argmax()), sums.shape[1]))
    block = abs(removed[top : top + _BLOCK, left : left + _BLOCK])
    down, across = divmod(int(block.argmax()), block.shape[1])
    return abs(sums).max(), top + down, left + across
