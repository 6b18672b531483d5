"""A bank of matched filters: blobs of several sizes in space, times bumps in the spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from rctv._blind.residual import sample_pixels
from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

# Each size and width may take noise for a feature this often in a value. All of them together
# then cost about 0.02 dB. The threshold is 5.3σ for the finest filters, and 4σ for the coarsest.
_FALSE_ALARMS = 1e-7

HIT = np.dtype(
    [(name, np.int64) for name in ("row", "column", "band")]
    + [(name, np.float64) for name in ("radius", "width", "score", "threshold")]
    + [("in_input", np.bool_)]
)
ANY_SPECTRUM = -1.0  # as a width: the filter is the energy of a stretch of bands
STRETCH = 32  # bands; over more, noise alone would hide an energy of (10σ)²

_WIDTHS = (0.0, 1.0, 2.0, 4.0, 8.0)  # bands; a bump between two of them scores 97 % or more
_COARSE_SIZES = 4  # up to a radius of 14 pixels, which a tile's halo still holds
_FINE_RADIUS = 0.9
_FINE_TAPS = np.array([0.7, 1, 0.7], np.float32) / np.float32(2.4)
_COARSE_TAPS = np.exp(-0.5 * (np.arange(-4, 5, dtype=np.float32) / 1.6) ** 2)
_COARSE_TAPS /= _COARSE_TAPS.sum()
_LEAST_NOISE = 0.3  # of white noise's response; below it, a bump lies among the scene's spectra
_ENOUGH_CELLS = 50  # with fewer independent values, a feature would set its own noise level
# From and to so many cells from its peak, a blob is below this share of it, and a line is not.
_RAYS = ((2, 2, 0.8), (4, 4, 0.6), (3, 6, 0.35))


@dataclass(frozen=True)
class _Size:
    """The residual under a blob of this `radius`, at every `step`-th pixel."""

    values: Array
    radius: float
    step: int
    weight: Array  # gives white noise unit variance, (rows, columns)


def search(residual: Array, scene: Array, weak: Array, *, gaussian: bool) -> Array:
    """The places where a filter exceeds its threshold, as an array of `HIT`.

    The blobs look only outside the `scene`'s orthonormal spectra, (bands, R): along those the
    estimate has kept the feature. `weak` is the estimate at every other pixel, in the residual's
    units. The coarse blobs also search the sum of the two, for a feature that was kept by half.
    Unless the noise is roughly `gaussian`, filters that rest on single values are left out.
    """
    rows, bands, columns = residual.shape
    bank = _Bank(bands, rows * columns, gaussian)
    # Where all bands are noisier than the model says, the filters are too.
    power = uniform_filter(np.einsum("ibj,ibj->ij", residual, residual) / bands, 9)
    quiet = 1 / np.sqrt(np.maximum(power / (1 + 0.3 / np.sqrt(bands)), 1)).astype(np.float32)
    hits = [bank.scan(_Size(residual, 0, 1, quiet), np.ones(len(bank.widths)))] if gaussian else []

    values = _smoothed(residual, _FINE_TAPS, 1)
    _leave_out(scene, values)
    white = np.sqrt(np.maximum(1 - np.square(bank.bumps @ scene).sum(axis=1), _LEAST_NOISE**2))
    size = _Size(values, _FINE_RADIUS, 1, quiet / np.square(_FINE_TAPS).sum())
    hits.append(bank.scan(size, white))
    values, fine_noise = _smoothed(values, _COARSE_TAPS, 2), bank.noise
    del size
    weak = _smoothed(weak, _FINE_TAPS, 1)
    _leave_out(scene, weak)
    weak += values
    for start in (values, weak):
        bank.noise = fine_noise
        for size in _coarse_sizes(start, quiet):
            hits.append(bank.scan(size, white))
            hits[-1]["in_input"] = start is weak
    return np.concatenate(hits)


class _Bank:
    """The spectral filters, and their `noise` at the size that was scanned last."""

    def __init__(self, bands: int, pixels: int, gaussian: bool) -> None:
        self.bumps, centres, self.widths = _bumps(bands)
        firsts = np.arange(0, bands, STRETCH // 2).clip(max=max(bands - STRETCH, 0))
        self._stretches = np.unique(firsts) if gaussian and bands > 2 else firsts[:0]
        self._centres = np.append(centres, self._stretches + STRETCH // 2)
        self._kinds = np.append(self.widths, np.full(len(self._stretches), ANY_SPECTRUM))
        self._pixels, self._energy = pixels, np.zeros((2, 0))
        self.noise = np.ones(len(self.widths))

    def scan(self, size: _Size, white: Array) -> Array:
        """`white` is each bump's response to white noise, and the least that is assumed."""
        self._calibrate(size, white)
        spacing = np.where(self._kinds == ANY_SPECTRUM, STRETCH / 2, np.maximum(self._kinds, 1))
        limits = -ndtri(_FALSE_ALARMS / 2 * spacing * size.step**2)
        if not size.radius:  # one value alone is an impulse, and a whole spectrum is the prior's
            limits[self._kinds <= 0] = np.inf
        layout = self.bumps.indptr.astype(np.int64), self.bumps.indices.astype(np.int64)
        filters = *layout, self.bumps.data, np.float32(1 / self.noise), np.float32(limits)
        parts = for_blocks(
            lambda *span: _scan(
                size.values, size.weight, filters, self._stretches, self._energy, *span
            ),
            len(size.values),
        )
        found = np.array([hit for part in parts for hit in part]).reshape(-1, 4)
        hits, which = np.zeros(len(found), HIT), found[:, 2].astype(int)
        hits["row"], hits["column"] = found[:, :2].T * size.step
        hits["band"], hits["width"] = self._centres[which], self._kinds[which]
        hits["radius"], hits["score"], hits["threshold"] = size.radius, found[:, 3], limits[which]
        return hits

    def _calibrate(self, size: _Size, white: Array) -> None:
        bands, cells = size.values.shape[1], self._pixels / max(4 * np.pi * size.radius**2, 1)
        if size.step > 1 and cells < _ENOUGH_CELLS:
            return
        places = sample_pixels(size.values[:, :: max(1, bands // 4)].any(axis=1))
        spectra = (size.values[places[0], :, places[1]] * size.weight[places][:, None]).T
        own = np.maximum(_spread(self.bumps @ spectra), white)
        self.noise = own if size.step == 1 else _pooled(own, self.noise, self.widths, cells)
        self._energy = _energy_law(spectra / self.noise[:bands, None], self._stretches)


def _bumps(bands: int) -> tuple[csr_array, Array, Array]:
    """Gaussian bumps of unit length as rows, one for each `width` along the bands; and those."""
    pairs = [
        (centre, width)
        for width in _WIDTHS
        if width <= bands / 3
        for centre in range(0, bands, max(1, int(width)))
    ]
    spans = [np.arange(max(0, c - int(2 * w)), min(bands, c + int(2 * w) + 1)) for c, w in pairs]
    shapes = [
        np.exp(-0.5 * ((s - c) / (w or 1)) ** 2) for s, (c, w) in zip(spans, pairs, strict=True)
    ]
    weights = np.concatenate([shape / np.linalg.norm(shape) for shape in shapes], dtype=np.float32)
    starts = np.cumsum([0, *map(len, spans)])
    centres, widths = np.transpose(pairs)
    return csr_array((weights, np.concatenate(spans), starts)), centres.astype(int), widths


def _coarse_sizes(values: Array, quiet: Array) -> Iterator[_Size]:
    """From the first of them, each twice as wide and half as dense as the one before."""
    (rows, columns), radius = quiet.shape, _FINE_RADIUS
    for step in 2 ** np.arange(1, _COARSE_SIZES + 1):
        radius = float(np.hypot(radius, 1.56 * step / 2))
        if 8 * radius > max(rows, columns):
            return
        values = values if step == 2 else _smoothed(values, _COARSE_TAPS, 2)
        gain = np.outer(_gain(rows, radius, step), _gain(columns, radius, step))
        yield _Size(values, radius, step, (quiet[::step, ::step] / gain).astype(np.float32))


def _gain(length: int, radius: float, step: int) -> Array:
    """What a Gaussian of unit sum makes of unit white noise, less where it hangs over the edge."""
    places, reach = np.arange(0, length, step) + 0.5, radius / np.sqrt(2)
    inside = ndtr((length - places) / reach) - ndtr(-places / reach)
    return np.sqrt(inside / (2 * np.sqrt(np.pi) * radius))


def _spread(responses: Array) -> Array:
    """Each filter's standard deviation, with features and other rare peaks cut off."""
    if not responses.size:
        return np.ones(len(responses))
    sizes = np.abs(responses)
    bound = 3.5 * np.maximum(1.2533 * sizes.mean(axis=1, keepdims=True), 1)
    return np.sqrt(np.square(np.minimum(sizes, bound)).mean(axis=1, dtype=float))


def _pooled(own: Array, finer: Array, widths: Array, cells: float) -> Array:
    """A coarse filter has few independent `cells` to measure its noise in. So it takes the finer
    size's, changed as for the others of its width, unless its own is plainly larger."""
    noise = own / (1 + 3 / np.sqrt(min(cells, 2000)))
    for kind in (widths == width for width in np.unique(widths)):
        noise[kind] = np.maximum(noise[kind], finer[kind] * np.median(own[kind] / finer[kind]))
    return noise


def _energy_law(spectra: Array, stretches: Array) -> Array:
    """The centre and spread of each stretch's ∛Σr², which is near normal (Wilson and Hilferty)."""
    count = min(STRETCH, len(spectra))
    white = np.cbrt(count) * np.sqrt(2 / (9 * count))
    if not (spectra.size and len(stretches)):
        return np.array([[np.cbrt(count)], [white]]).repeat(len(stretches), axis=1)
    roots = np.cbrt(
        [np.square(spectra[first : first + STRETCH]).sum(axis=0) for first in stretches]
    )
    middle, high = np.quantile(roots, (0.5, ndtr(1.5)), axis=1)
    return np.array([middle, np.maximum((high - middle) / 1.5, white)])


def _smoothed(values: Array, taps: Array, step: int) -> Array:
    rows, bands, columns = values.shape
    result = np.zeros((-(-rows // step), bands, -(-columns // step)), np.float32)
    for_blocks(lambda *span: _smooth_rows(values, taps, step, *span, result), len(result))
    return result


def _leave_out(scene: Array, values: Array) -> None:
    def project(start: int, stop: int) -> None:
        for line in values[start:stop]:
            line -= scene @ (scene.T @ line)

    for_blocks(project, len(values))


@kernel
def _smooth_rows(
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
def _scan(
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
    for nearest, farthest, height in _RAYS:
        for along in range(-farthest, farthest):
            for down, across in ((along / farthest, 1.0), (1.0, -along / farthest)):
                total, count = 0.0, 0
                for cells in range(-farthest, farthest + 1):
                    if abs(cells) >= nearest:
                        i, j = row + round(cells * down), column + round(cells * across)
                        share = _response(values, i, j, first, spectrum) / peak
                        total += share if share == share else 0.0
                        count += share == share
                if count > farthest - nearest and total > height * count:
                    return False
    return True


@kernel
def _response(values: Array, row: int, column: int, first: int, spectrum: Array) -> float:
    if not (0 <= row < values.shape[0] and 0 <= column < values.shape[2]):
        return np.nan
    total = 0.0
    for band in range(len(spectrum)):
        total += spectrum[band] * values[row, first + band, column]
    return total
