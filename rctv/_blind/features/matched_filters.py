"""A bank of matched filters: blobs of several sizes in space, times bumps in the spectrum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import ndtr, ndtri

from rctv._blind.features.kernels import TAPS, smooth_rows
from rctv._blind.features.peaks import are_compact, are_highest
from rctv._blind.features.spectral_shapes import ANY_SPECTRUM, STRETCH, bumps_of
from rctv._blind.survey.samples import nonzero_pixels, sample_pixels
from rctv._cube import Array
from rctv._runtime.threads import for_blocks, for_rows

# Each size and width may take noise for a feature this often in a value. All of them together
# then cost about 0.02 dB. The threshold is 5.3σ for the finest filters, and 4σ for the coarsest.
_FALSE_ALARMS = 1.5e-7

HIT = np.dtype(
    [(name, np.int64) for name in ("row", "column", "band")]
    + [(name, np.float64) for name in ("radius", "width", "score", "threshold")]
    + [("in_input", np.bool_), ("residual_noise", np.float64)]
)

_COARSE_SIZES = 4  # up to a radius of 14 pixels, which a tile's halo still holds
_FINE_RADIUS = 0.9
# Along the scene's leading spectra a prior keeps wide features, but not fine ones.
_FINE_SHARE, _FINE_RANK = 0.5, 16
_SAMPLES = 1500
_FINE_TAPS = np.array([0.7, 1, 0.7], np.float32) / np.float32(2.4)
_COARSE_TAPS = np.exp(-0.5 * (np.arange(-4, 5, dtype=np.float32) / 1.6) ** 2)
_COARSE_TAPS /= _COARSE_TAPS.sum()
_LEAST_NOISE = 0.3  # of white noise's response; below it, a bump lies among the scene's spectra
_ENOUGH_CELLS = 50  # with fewer independent values, a feature would set its own noise level


@dataclass(frozen=True)
class _Size:
    """The residual under a blob of this `radius`, at every `step`-th pixel."""

    values: Array
    radius: float
    step: int
    weight: Array  # gives white noise unit variance, (rows, columns)
    kept: Array  # the share of each of the scene's spectra


def search(
    residual: Array, scene: Array, thin: Callable[[Array], None], room: Array, *, gaussian: bool
) -> Array:
    """The places where a filter exceeds its threshold, as an array of `HIT`.

    Wide blobs look only outside the `scene`'s orthonormal spectra, (bands, R): along those the
    estimate has kept the feature. `thin` fills lines with every other pixel of the estimate, in the
    residual's units. The coarse blobs also search the sum, for a feature that was kept by half.
    Unless the noise is roughly `gaussian`, filters that rest on single values are left out.
    `room` is like the residual, and is overwritten.
    """
    bands, rank = scene.shape
    bank = _Bank(scene, nonzero_pixels(residual), gaussian)
    # Where all bands are noisier than the model says, the filters are too.
    power = uniform_filter(np.einsum("ibj,ibj->ij", residual, residual) / bands, 9)
    quiet = 1 / np.sqrt(np.maximum(power / (1 + 0.3 / np.sqrt(bands)), 1)).astype(np.float32)
    hits = [bank.scan(_Size(residual, 0, 1, quiet, np.ones(rank)))] if gaussian else []

    kept = np.where(np.arange(rank) < _FINE_RANK, _FINE_SHARE, 1)
    values = _smoothed(residual, _FINE_TAPS, 1, room)
    _leave_out(scene[:, :_FINE_RANK], values, 1 - _FINE_SHARE)
    hits.append(bank.scan(_Size(values, _FINE_RADIUS, 1, quiet / np.sum(_FINE_TAPS**2), kept)))
    values, fine_excess = _smoothed(values, _COARSE_TAPS, 2), bank.excess
    residual_excess = []
    for size in _coarse_sizes(values, quiet, scene, kept):
        hits.append(bank.scan(size))
        residual_excess.append(bank.excess)
    if gaussian:
        estimate, smoothed = room.ravel()[: 2 * values.size].reshape(2, *values.shape)
        thin(estimate)
        values += _smoothed(estimate, _FINE_TAPS, 1, smoothed)
        _leave_out(scene, values, 1)
        bank.excess = fine_excess
        sizes = _coarse_sizes(values, quiet, scene, np.zeros(rank))
        hits += [bank.scan(*pair) for pair in zip(sizes, residual_excess, strict=True)]
    return np.concatenate(hits)


class _Bank:
    """The spectral filters, and their noise's `excess` over white noise at the last size."""

    def __init__(self, scene: Array, used: Array, gaussian: bool) -> None:
        self._bumps = bumps = bumps_of(len(scene))
        self._linear = bumps.widths >= 0
        self._energies = (bumps.widths == ANY_SPECTRUM) & gaussian & (len(scene) > 2)
        self._lengths = bumps.lengths[self._linear]
        self._overlap = np.square(bumps.respond(scene)[self._linear] / self._lengths[:, None])
        self._pixels, self._law = used.size, np.zeros((2, 0))
        self._sample = cache(lambda step: sample_pixels(used[::step, ::step], _SAMPLES))
        self.excess = np.ones(len(self._lengths))

    def scan(self, size: _Size, residual_excess: Array | None = None) -> Array:
        """Find the hits at one size. If it holds the estimate too, give the residual's excess."""
        bumps, linear, energies = self._bumps, self._linear, self._energies
        noise = self._noise(size)
        scales = 1 / noise[: bumps.bands]
        spacing = np.where(energies, STRETCH / 2, np.fmax(bumps.widths, 1))
        thresholds = -ndtri(_FALSE_ALARMS / 2 * spacing * size.step**2)
        # One value alone is an impulse, and a whole spectrum is the prior's.
        thresholds[~(linear | energies if size.radius else bumps.widths > 0)] = np.inf
        centre, spread = np.zeros(len(linear)), np.ones(len(linear))
        spread[linear] = noise * self._lengths
        centre[energies], spread[energies] = self._law
        limits = (centre + thresholds * spread) ** np.where(energies, 3, 1)

        row, line, column, height = self._peaks(size, scales, limits)
        score = (np.where(energies[line], np.cbrt(height), height) - centre[line]) / spread[line]
        hits = np.zeros(len(line), HIT)
        hits["row"], hits["column"] = row * size.step, column * size.step
        hits["band"], hits["width"] = bumps.centres[line], bumps.widths[line]
        hits["radius"], hits["score"], hits["threshold"] = size.radius, score, thresholds[line]
        if residual_excess is not None:
            excess = np.full(len(linear), np.median(residual_excess))
            excess[linear] = residual_excess
            hits["in_input"], hits["residual_noise"] = True, excess[line]
        return hits[are_compact(size.values, bumps, scales, row, line, column)]

    def _peaks(self, size: _Size, scales: Array, limits: Array) -> tuple[Array, ...]:
        """The row, line, column and height of each."""
        rows, _, columns = size.values.shape
        shape = rows, len(limits), columns

        def look(span: slice) -> tuple[Array, Array]:
            stack = np.empty(shape[1:], np.float32)
            found = self._bumps.peaks(size.values[span], size.weight[span], scales, limits, stack)
            return found[0] + span.start * stack.size, found[1]

        parts = for_rows(look, size.values.shape, least=4)
        places, heights = map(np.concatenate, zip(*parts, strict=True))
        highest = are_highest(places, heights, shape)
        return *np.unravel_index(places[highest], shape), heights[highest]

    def _noise(self, size: _Size) -> Array:
        """Each bump's standard deviation, which is taken to be at least that of white noise."""
        white = np.sqrt(np.maximum(1 - self._overlap @ (1 - size.kept**2), _LEAST_NOISE**2))
        bumps, cells = self._bumps, self._pixels / max(4 * np.pi * size.radius**2, 1)
        if size.step == 1 or cells >= _ENOUGH_CELLS:
            places = self._sample(size.step)
            spectra = (size.values[places[0], :, places[1]] * size.weight[places][:, None]).T
            responses = bumps.respond(spectra)[self._linear] / self._lengths[:, None]
            own, widths = np.maximum(_spread(responses) / white, 1), bumps.widths[self._linear]
            self.excess = own if size.step == 1 else _pooled(own, self.excess, widths, cells)
            stack = bumps.respond(spectra, 1 / (self.excess * white)[: bumps.bands])
            self._law = _energy_law(stack[self._energies], min(STRETCH, bumps.bands))
        return np.asarray(self.excess * white)


def _coarse_sizes(values: Array, quiet: Array, scene: Array, kept: Array) -> Iterator[_Size]:
    """Yield the wide blobs' responses, each twice as wide and half as dense as the last."""
    (rows, columns), radius = quiet.shape, _FINE_RADIUS
    for step in (2 << size for size in range(_COARSE_SIZES)):
        radius = float(np.hypot(radius, 1.56 * step / 2))
        if 8 * radius > max(rows, columns):
            return
        if step > 2:
            values = _smoothed(values, _COARSE_TAPS, 2)
            if kept.any():
                _leave_out(scene, values, 1)
                kept = np.zeros_like(kept)
        gain = np.outer(_gain(rows, radius, step), _gain(columns, radius, step))
        yield _Size(values, radius, step, (quiet[::step, ::step] / gain).astype(np.float32), kept)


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
    np.minimum(sizes, bound, out=sizes)
    return np.sqrt(np.einsum("ij,ij->i", sizes, sizes).astype(float) / sizes.shape[1])


def _pooled(own: Array, finer: Array, widths: Array, cells: float) -> Array:
    """A coarse filter has few independent `cells` to measure its noise in. So it takes the finer
    size's, changed as for the others of its width, unless its own is plainly larger."""
    noise = own / (1 + 3 / np.sqrt(min(cells, 2000)))
    for kind in (widths == width for width in np.unique(widths)):
        noise[kind] = np.maximum(noise[kind], finer[kind] * np.median(own[kind] / finer[kind]))
    return noise


def _energy_law(energies: Array, count: int) -> Array:
    """The centre and spread of each stretch's ∛Σr², which is near normal (Wilson and Hilferty)."""
    white = np.cbrt(count) * np.sqrt(2 / (9 * count))
    if not energies.size:
        return np.array([[np.cbrt(count)], [white]]).repeat(len(energies), axis=1)
    shares = np.array([0.5, ndtr(1.5)])
    middle, high = np.cbrt(np.sort(energies)[:, (shares * energies.shape[1]).astype(int)].T)
    return np.array([middle, np.maximum((high - middle) / 1.5, white)])


def _smoothed(values: Array, taps: Array, step: int, room: Array | None = None) -> Array:
    rows, bands, columns = values.shape
    shape = -(-rows // step), bands, -(-columns // step)
    result = np.empty(shape, np.float32) if room is None else room
    padded = tuple(np.pad(taps, (TAPS - len(taps)) // 2))

    def smooth(start: int, stop: int) -> None:
        line = np.zeros(columns + TAPS, np.float32)
        smooth_rows(values, padded, step, start, line, result[start:stop])

    for_blocks(smooth, len(result))
    return result


def _leave_out(scene: Array, values: Array, share: float) -> None:
    scaled, analysis = np.float32(share) * scene, np.ascontiguousarray(scene.T)

    def project(start: int, stop: int) -> None:
        for line in values[start:stop]:
            line -= scaled @ (analysis @ line)

    for_blocks(project, len(values))
