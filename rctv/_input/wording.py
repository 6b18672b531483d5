"""Places in a cube as users are told of them. Everything counts from 1."""

import numpy as np

from rctv._cube import Array

_MOST_RANGES, _MOST_SPIKES = 8, 5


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
        f"row {row + 1} column {column + 1} bands {bands[first] + 1}-{bands[last] + 1}"
        for row, column, first, last in spikes[:_MOST_SPIKES].tolist()
    ]
    return _listed(texts, len(spikes) - len(texts))


def _listed(texts: list[str], more: int) -> str:
    return ", ".join(texts) + (f" and {more} more" if more else "")
