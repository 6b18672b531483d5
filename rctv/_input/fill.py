"""Fill that nobody declared, in arrays and files alike.

It is a customary marker like −9999 wherever it lies, or one spectrum that is repeated exactly along
the edge of a scene.
Noise never repeats, except where values are few: a dark background, sparse counts, saturation.
There the pixels next to the repeats nearly equal them, whereas fill ends abruptly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rctv._cube import Array

_SHORTEST_RUN = 5  # a few dead lines that reach the edge are no border
_MOST_SPECTRA = 4
_MOST_ROWS, _FEWEST_ROWS, _SAMPLE_VALUES = 64, 12, 1 << 22
_NEAR_BANDS, _NEAR_SHARE = 3, 0.05
_MARKERS, _HUGE = (-999, -9999, -99999, -32767, -32768), 1e30
_TOPS = (32767, 65535)  # of integer types; as often saturation as a marker
_FAR_GAP = 10  # times a band's range; scaled by such a value, the band would be all but flat

Read = Callable[[tuple[slice, slice]], Array]


@dataclass(frozen=True)
class Fill:
    """`value` is set if the spectrum is flat. It is a `marker` if no measurement comes near it."""

    spectrum: Array
    value: float | None = None
    marker: bool = False


def find_fill(cube: Array) -> Array | None:
    """Mark the (rows, columns) of an array that hold undeclared fill; None if there is none."""
    fills = find_fills(cube.__getitem__, cube.shape)
    return filled_pixels(cube, fills) if fills else None


def find_markers(values: Array, invalid: Array) -> tuple[float, ...]:
    """Find the customary markers that are at least twice as far out as every measurement."""
    low, high = (float(end.reduce(values, axis=None, initial=0)) for end in (np.fmin, np.fmax))
    if not (low <= max(_MARKERS) or high > _HUGE):
        return ()
    suspect = _is_usual_marker(values) & ~invalid
    found = np.unique(values[suspect]).tolist()
    if not 0 < len(found) <= _MOST_SPECTRA:
        return ()
    measured = ~(suspect | invalid)
    low, high = (float(end(values, where=measured, initial=0)) for end in (np.min, np.max))
    return tuple(value for value in found if _twice_as_far(value, low, high))


def _twice_as_far(value: float, low: float, high: float) -> bool:
    return low > value / 2 if value < 0 else high < value / 2


def outlying_extremes(low: Array, high: Array, samples: Sequence[Array]) -> tuple[float, ...]:
    """Find whether a scene's lowest or highest value lies too far out to set a band's scale.

    `low` and `high` are each band's extremes. Such a value may be fill or a fault. One that fills
    whole pixels need only be as far from the others as their range is wide.
    """
    found = []
    ends = float(np.fmin.reduce(low)), float(np.fmax.reduce(high))
    least, most = extremes_without(ends, samples)
    for value, reached in zip(ends, (low, high), strict=True):
        bands = (reached == value) & (most > least)
        if not bands.any():
            continue
        with np.errstate(over="ignore"):
            gaps = np.maximum(least - value, value - most)[bands] / (most - least)[bands]
        fills = 2 * bands.sum() > len(bands) and any(
            (sample[..., bands] == value).all(axis=2).any() for sample in samples
        )
        customary = (value <= max(_MARKERS) or value in _TOPS) and _twice_as_far(
            value, np.nanmin(least), np.nanmax(most)
        )
        if customary or np.median(gaps) > (1 if fills else _FAR_GAP):
            found.append(value)
    return tuple(found)


def extremes_without(values: Sequence[float], samples: Sequence[Array]) -> tuple[Array, Array]:
    """Find each band's lowest and highest value in float samples, leaving out `values`."""
    low = high = np.full(samples[0].shape[2], np.nan, samples[0].dtype)
    for sample in samples:
        others = np.where(np.isin(sample, values), np.nan, sample) if values else sample
        low = np.fmin(low, np.fmin.reduce(others, axis=(0, 1)))
        high = np.fmax(high, np.fmax.reduce(others, axis=(0, 1)))
    return low, high


def filled_pixels(cube: Array, fills: Sequence[Fill]) -> Array:
    """Mark the pixels whose spectrum is one of `fills`."""
    filled = np.zeros(cube.shape[:2], bool)
    for fill in fills:
        for row, pixels in enumerate(cube):
            filled[row] |= ~_differs(pixels, fill.spectrum).any(axis=1)
    return filled


def find_fills(
    read: Read,
    shape: tuple[int, ...],
    invalid: Callable[[Array], Array] = lambda values: ~np.isfinite(values),
) -> list[Fill]:
    """Look at the edge and at some rows. `invalid` tells the values that are declared missing."""
    rows, columns, bands = shape
    if min(rows, columns) < 2:
        return []
    top, bottom = (read((slice(r, r + 1), slice(0, columns)))[0] for r in (0, rows - 1))
    left, right = (read((slice(0, rows), slice(c, c + 1)))[:, 0] for c in (0, columns - 1))
    edge = np.concatenate([top, right[1:], bottom[-2::-1], left[-2:0:-1]])
    large = rows * columns * bands > _SAMPLE_VALUES
    count = min(rows, _FEWEST_ROWS if large else _MOST_ROWS)
    inner = np.linspace(0, rows - 1, count).round().astype(int)[1:-1].tolist()
    repeats = [(edge[start], length) for start, length in _long_runs(edge)]
    repeats = [(spectrum, length) for spectrum, length in repeats if not invalid(spectrum).all()]
    if not repeats and large and not _is_usual_marker(edge).any():
        return []
    line = np.concatenate([edge, *(read((slice(r, r + 1), slice(0, columns)))[0] for r in inner)])
    valid = ~invalid(line)
    marked = (_is_usual_marker(line) & valid).any(axis=1) & (line == line[:, :1]).all(axis=1)
    repeats += [(spectrum, 0) for spectrum in line[marked][:1]]
    fills: list[Fill] = []
    tried: list[Array] = []
    for spectrum, length in repeats:
        if len(tried) < _MOST_SPECTRA and all(_differs(spectrum, old).any() for old in tried):
            tried.append(spectrum)
            if fill := _as_fill(spectrum, length, line, valid):
                fills.append(fill)
                valid = valid & _differs(line, spectrum).any(axis=1, keepdims=True)
    return fills


def _as_fill(spectrum: Array, length: int, line: Array, valid: Array) -> Fill | None:
    """`spectrum` repeats `length` times at the edge. `line` holds neighbouring pixels in turn."""
    differs = _differs(line, spectrum)
    same = ~differs.any(axis=1)
    others = ~same & valid.any(axis=1)
    if not others.any():
        return None
    levels = np.unique(spectrum[differs[others].any(axis=0)])  # bands that never vary say nothing
    value = levels[0].item() if len(levels) == 1 and np.isfinite(levels[0]) else None
    if value is not None and _stands_apart(value, line[differs & valid]):
        return Fill(spectrum.copy(), value, marker=True)
    lengths = _run_lengths(line[others])
    usual = np.median(np.repeat(lengths, lengths))  # above 1 if resampled, or free of noise
    if length < _SHORTEST_RUN * usual or len(spectrum) < 2 or (value is None and usual > 3):
        return None
    rim = others & (np.roll(same, 1) | np.roll(same, -1))
    near = differs[rim].sum(axis=1) <= min(_NEAR_BANDS, len(spectrum) // 2)
    if value != 0 and (line[valid] % 1 == 0).all():
        near |= np.abs(line[rim].astype(float) - spectrum).max(axis=1, initial=0) <= 2
    return None if near.sum() > _NEAR_SHARE * len(near) else Fill(spectrum.copy(), value)


def _stands_apart(value: float, measured: Array) -> bool:
    levels = np.unique(measured).astype(float)
    if len(levels) < 8:
        return False
    gap = np.abs(levels - value).min()
    spread = np.subtract(*np.percentile(levels, (95, 5)))
    return bool(gap > max(spread / 2, 10 * np.median(np.diff(levels))))


def _is_usual_marker(values: Array) -> Array:
    if values.dtype.kind == "f" and values.dtype.itemsize > 2:
        return np.isin(values, _MARKERS) | (np.isfinite(values) & (np.abs(values) > _HUGE))
    return np.isin(values, _MARKERS)


def _differs(values: Array, others: Array) -> Array:
    differs = values != others
    return differs & ~(np.isnan(values) & np.isnan(others)) if values.dtype.kind == "f" else differs


def _run_lengths(line: Array) -> Array:
    changes = np.flatnonzero(_differs(line[1:], line[:-1]).any(axis=1)) + 1
    return np.diff(changes, prepend=0, append=len(line))


def _long_runs(edge: Array) -> list[tuple[int, int]]:
    """The start and length of each long run of one spectrum around the edge, longest first."""
    lengths = _run_lengths(edge)
    starts = np.cumsum(lengths) - lengths
    if len(lengths) > 1 and not _differs(edge[0], edge[-1]).any():
        lengths[0] += lengths[-1]
    order = np.argsort(-lengths, kind="stable")
    return [(starts[run], lengths[run]) for run in order if lengths[run] >= _SHORTEST_RUN]
