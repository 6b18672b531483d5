"""Places in a cube as users are told of them. Everything counts from 1."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rctv._cube import Array

_MOST_RANGES, _MOST_SPIKES = 8, 5
_RANGE = r"([0-9]+)(?:-([0-9]+))?"
_PLACES = rf"(?:row ([0-9]+) column ([0-9]+) )?\bbands? ({_RANGE}(?:, {_RANGE})*)"


class Mention(NamedTuple):
    """A span of a text that names bands, and perhaps their pixel. These count from 0."""

    start: int
    end: int
    bands: range
    pixel: tuple[int, int] | None


def bands_text(indices: Array, *, every: bool = False) -> str:
    """Name bands, like "bands 1-3, 7". A long list is cut short unless `every` one is wanted."""
    return f"band{'s' if len(indices) > 1 else ''} {ranges_text(indices, every=every)}"


def ranges_text(indices: Array, *, every: bool = False) -> str:
    runs = np.split(indices + 1, np.flatnonzero(np.diff(indices) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    most = len(runs) if every else _MOST_RANGES
    return _listed(texts[:most], sum(map(len, runs[most:])))


def spikes_text(spikes: Array, bands: Array) -> str:
    """Name the first few spikes. `bands` are the places in the cube of the bands they count."""
    texts = [
        f"row {row + 1} column {column + 1} {bands_text(np.arange(bands[first], bands[last] + 1))}"
        for row, column, first, last in spikes[:_MOST_SPIKES].tolist()
    ]
    return _listed(texts, len(spikes) - len(texts))


def mentions(text: str) -> Iterator[Mention]:
    """Find again what `bands_text` and `spikes_text` wrote, with one mention for each range."""
    for place in re.finditer(_PLACES, text):
        pixel = (int(place[1]) - 1, int(place[2]) - 1) if place[1] else None
        for index, run in enumerate(re.compile(_RANGE).finditer(text, *place.span(3))):
            bands = range(int(run[1]) - 1, int(run[2] or run[1]))
            yield Mention(run.start() if index else place.start(), run.end(), bands, pixel)


def _listed(texts: list[str], more: int) -> str:
    return ", ".join(texts) + (f" and {more} more" if more else "")
