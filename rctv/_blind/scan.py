"""The matched filters' kernels. Cubes are (rows, bands, columns)."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel

STRETCH = 32  # bands; over more, noise alone would hide an energy of (10σ)²
# From and to so many cells from its peak, a blob is below this share of it, and a line is not.
_RAYS = ((2, 2, 0.8), (4, 4, 0.6), (3, 6, 0.35))


@kernel
def smooth_rows(
    values: Array, taps: Array, step: int, start: int, stop: int, result: Array
) -> None:
    rows, bands, columns = values.shape
    reach = len(taps) // 2
    padded, full = np.zeros(columns + 2 * reach, np.float32), np.empty(columns, np.float32)
    inner = padded[reach:]
    for row in range(start, stop):
        for band in range(bands):
            padded[:], full[:] = 0, 0
            for other in range(max(row * step - reach, 0), min(row * step + reach + 1, rows)):
                _add(inner, taps[other - row * step + reach], values[other, band], columns)
            for shift in range(len(taps)):
                _add(full, taps[shift], padded[shift:], columns)
            target = result[row, band]
            for j in range(len(target)):
                target[j] = full[j * step]


@kernel
def _add(total: Array, factor: float, line: Array, count: int) -> None:
    for j in range(count):
        total[j] += factor * line[j]


@kernel
def scan_rows(
    values: Array,
    weight: Array,
    filters: tuple[Array, Array, Array, Array, Array],
    stretches: Array,
    energy: Array,
    start: int,
    stop: int,
) -> list[tuple[float, float, float, float]]:
    """The row, column, filter and score of every compact peak above the threshold."""
    starts, places, taps, scales, limits = filters
    _, bands, columns = values.shape
    hits, line = [(0.0, 0.0, 0.0, 0.0)][:0], np.empty(columns, np.float32)
    for row in range(start, stop):
        weights = weight[row]
        for index in range(len(scales)):
            limit = limits[index]
            if np.isinf(limit):
                continue
            line[:] = 0
            first, last, scale = starts[index], starts[index + 1], scales[index]
            for tap in range(first, last):
                _add(line, taps[tap] * scale, values[row, places[tap]], columns)
            above = 0
            for j in range(columns):
                line[j] *= weights[j]
                above += abs(line[j]) > limit
            for j in range(columns if above else 0):
                if abs(line[j]) > limit and _is_blob(
                    values, row, j, places[first], taps[first:last]
                ):
                    hits.append((float(row), float(j), float(index), float(line[j])))
        for index in range(len(stretches)):
            limit = limits[len(scales) + index]
            if np.isinf(limit):
                continue
            line[:] = 0
            first, last = stretches[index], min(stretches[index] + STRETCH, bands)
            for band in range(first, last):
                source, scale = values[row, band], scales[band] ** 2
                for j in range(columns):
                    line[j] += scale * source[j] * source[j]
            least = (energy[0, index] + limit * energy[1, index]) ** 3
            for j in range(columns):
                power = line[j] * weights[j] ** 2
                if power <= least:
                    continue
                spectrum = np.empty(last - first, np.float32)
                for band in range(first, last):
                    spectrum[band - first] = values[row, band, j] * scales[band] ** 2
                if _is_blob(values, row, j, first, spectrum):
                    score = (power ** (1 / 3) - energy[0, index]) / energy[1, index]
                    hits.append((float(row), float(j), float(len(scales) + index), score))
    return hits


@kernel
def _is_blob(values: Array, row: int, column: int, first: int, spectrum: Array) -> bool:
    """A peak that does not carry on to both sides: that would be a stripe."""
    peak = _response(values, row, column, first, spectrum)
    for down in range(-1, 2):
        for across in range(-1, 2):
            if _response(values, row + down, column + across, first, spectrum) / peak > 1.0001:
                return False
    # A stripe may only graze the filter, so its own spectrum is followed too.
    own = values[row, first : first + len(spectrum), column].copy()
    return not (
        _carries_on(values, row, column, first, spectrum)
        or _carries_on(values, row, column, first, own)
    )


@kernel
def _carries_on(values: Array, row: int, column: int, first: int, spectrum: Array) -> bool:
    peak = _response(values, row, column, first, spectrum)
    for nearest, farthest, height in _RAYS:
        for along in range(-farthest, farthest):
            for fall, run in ((along / farthest, 1.0), (1.0, -along / farthest)):
                total, count = 0.0, 0
                for cells in range(-farthest, farthest + 1):
                    if abs(cells) >= nearest:
                        i, j = row + round(cells * fall), column + round(cells * run)
                        share = _response(values, i, j, first, spectrum) / peak
                        total += share if share == share else 0.0
                        count += share == share
                if count > farthest - nearest and total > height * count:
                    return True
    return False


@kernel
def _response(values: Array, row: int, column: int, first: int, spectrum: Array) -> float:
    if not (0 <= row < values.shape[0] and 0 <= column < values.shape[2]):
        return np.nan
    total = 0.0
    for band in range(len(spectrum)):
        total += spectrum[band] * values[row, first + band, column]
    return total
