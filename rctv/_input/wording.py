"""Places in a cube as users are told of them. Everything counts from 1."""

import numpy as np

from rctv._cube import Array

_MOST_RANGES, _MOST_SPIKES = 8, 5


def bands_text(indices: Array) -> str:
    return f"band{'s' if len(indices) > 1 else ''} {ranges_text(indices)}"


def ranges_text(indices: Array) -> str:
    runs = np.split(indices + 1, np.flatnonzero(np.diff(indices) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return _listed(texts[:_MOST_RANGES], sum(map(len, runs[_MOST_RANGES:])))


def spikes_text(spikes: Array) -> str:
    texts = [
        f"row {row + 1} column {column + 1} bands {first + 1}-{last + 1}"
        for row, column, first, last in spikes[:_MOST_SPIKES].tolist()
    ]
    return _listed(texts, len(spikes) - len(texts))


def _listed(texts: list[str], more: int) -> str:
    return ", ".join(texts) + (f" and {more} more" if more else "")
