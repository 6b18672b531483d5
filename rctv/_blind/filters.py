"""A bank of matched filters: blobs of several sizes in space, times bumps in the spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from rctv._blind.residual import nonzero_pixels, sample_pixels
from rctv._blind.scan import STRETCH, scan_rows, smooth_rows
from rctv._cube import Array
from rctv._runtime.threads import for_blocks

# Each size and width may take noise for a feature this often in a value. All of them together
# then cost about 0.02 dB. The threshold is 5.3σ for the finest filters, and 4σ for the coarsest.
_FALSE_ALARMS = 1.5e-7

HIT = np.dtype(
    [(name, np.int64) for name in ("row", "column", "band")]
    + [(name, np.float64) for name in ("radius", "width", "score", "threshold")]
    + [("in_input", np.bool_), ("residual_noise", np.float64)]
)
ANY_SPECTRUM = -1.0  # as a width: the filter is the energy of a stretch of bands

_WIDTHS = (0.0, 1.0, 2.0, 4.0, 8.0)  # bands; a bump between two of them scores 97 % or more
_COARSE_SIZES = 4  # up to a radius of 14 pixels, which a tile's halo still holds
_FINE_RADIUS = 0.9
_FINE_SHARE = (
    0.5  # of the scene's spectra: along them a prior keeps wide features, but not fine ones
)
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
    share: float  # what it keeps of the scene's spectra


def search(residual: Array, scene: Array, weak: Array, *, gaussian: bool) -> Array:
    """The places where a filter exceeds its threshold, as an array of `HIT`.

    Wide blobs look only outside the `scene`'s orthonormal spectra, (bands, R): along those the
    estimate has kept the feature. `weak` is the estimate at every other pixel, in the residual's
    units. The coarse blobs also search the sum of the two, for a feature that was kept by half.
    Unless the noise is roughly `gaussian`, filters that rest on single values are left out.
    """
    rows, bands, columns = residual.shape
    bank = _Bank(scene, rows * columns, gaussian)
    # Where all bands are noisier than the model says, the filters are too.
    power = uniform_filter(np.einsum("ibj,ibj->ij", residual, residual) / bands, 9)
    quiet = 1 / np.sqrt(np.maximum(power / (1 + 0.3 / np.sqrt(bands)), 1)).astype(np.float32)
    hits = [bank.scan(_Size(residual, 0, 1, quiet, 1))] if gaussian else []

    values = _smoothed(residual, _FINE_TAPS, 1)
    _leave_out(scene, values, 1 - _FINE_SHARE)
    weight = quiet / np.square(_FINE_TAPS).sum()
    hits.append(bank.scan(_Size(values, _FINE_RADIUS, 1, weight, _FINE_SHARE)))
    values, fine_excess = _smoothed(values, _COARSE_TAPS, 2), bank.excess
    weak = _smoothed(weak, _FINE_TAPS, 1)
    weak += values
    _leave_out(scene, weak, 1)
    residual_excess = []
    for size in _coarse_sizes(values, quiet, scene, _FINE_SHARE):
        hits.append(bank.scan(size))
        residual_excess.append(bank.excess)
    bank.excess = fine_excess
    for size, excess in zip(_coarse_sizes(weak, quiet, scene, 0), residual_excess, strict=True):
        if gaussian:
            hits.append(bank.scan(size, excess))
    return np.concatenate(hits)


class _Bank:
    """The spectral filters, and their noise's `excess` over white noise at the last size."""

    def __init__(self, scene: Array, pixels: int, gaussian: bool) -> None:
        bands = len(scene)
        self.bumps, centres, self.widths = _bumps(bands)
        firsts = np.arange(0, bands, STRETCH // 2).clip(max=max(bands - STRETCH, 0))
        self._stretches = np.unique(firsts) if gaussian and bands > 2 else firsts[:0]
        self._centres = np.append(centres, self._stretches + STRETCH // 2)
        self._kinds = np.append(self.widths, np.full(len(self._stretches), ANY_SPECTRUM))
        self._pixels, self._energy = pixels, np.zeros((2, 0))
        self._overlap = np.square(self.bumps @ scene).sum(axis=1)
        self.excess = np.ones(len(self.widths))

    def scan(self, size: _Size, residual_excess: Array | None = None) -> Array:
        """`residual_excess` is the residual's own, if `size` holds the estimate too."""
        noise = self._noise(size)
        spacing = np.where(self._kinds == ANY_SPECTRUM, STRETCH / 2, np.maximum(self._kinds, 1))
        limits = -ndtri(_FALSE_ALARMS / 2 * spacing * size.step**2)
        if not size.radius:  # one value alone is an impulse, and a whole spectrum is the prior's
            limits[self._kinds <= 0] = np.inf
        layout = self.bumps.indptr.astype(np.int64), self.bumps.indices.astype(np.int64)
        filters = *layout, self.bumps.data, np.float32(1 / noise), np.float32(limits)
        parts = for_blocks(
            lambda *span: scan_rows(
                size.values, size.weight, filters, self._stretches, self._energy, *span
            ),
            len(size.values),
        )
        found = np.array([hit for part in parts for hit in part]).reshape(-1, 4)
        hits, which = np.zeros(len(found), HIT), found[:, 2].astype(int)
        hits["row"], hits["column"] = found[:, :2].T * size.step
        hits["band"], hits["width"] = self._centres[which], self._kinds[which]
        hits["radius"], hits["score"], hits["threshold"] = size.radius, found[:, 3], limits[which]
        if residual_excess is not None:
            excess = np.append(
                residual_excess, np.full(len(self._stretches), np.median(residual_excess))
            )
            hits["in_input"], hits["residual_noise"] = True, excess[which]
        return hits

    def _noise(self, size: _Size) -> Array:
        """Each bump's standard deviation, which is taken to be at least that of white noise."""
        white = np.sqrt(np.maximum(1 - self._overlap * (1 - size.share**2), _LEAST_NOISE**2))
        bands, cells = size.values.shape[1], self._pixels / max(4 * np.pi * size.radius**2, 1)
        if size.step == 1 or cells >= _ENOUGH_CELLS:
            places = sample_pixels(nonzero_pixels(size.values), _SAMPLES)
            spectra = (size.values[places[0], :, places[1]] * size.weight[places][:, None]).T
            own = np.maximum(_spread(self.bumps @ spectra) / white, 1)
            self.excess = own if size.step == 1 else _pooled(own, self.excess, self.widths, cells)
            self._energy = _energy_law(
                spectra / (self.excess * white)[:bands, None], self._stretches
            )
        return self.excess * white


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


def _coarse_sizes(values: Array, quiet: Array, scene: Array, share: float) -> Iterator[_Size]:
    """From the first of them, each twice as wide and half as dense as the one before."""
    (rows, columns), radius = quiet.shape, _FINE_RADIUS
    for step in (2 << size for size in range(_COARSE_SIZES)):
        radius = float(np.hypot(radius, 1.56 * step / 2))
        if 8 * radius > max(rows, columns):
            return
        if step > 2:
            values, share = _smoothed(values, _COARSE_TAPS, 2), 0
            _leave_out(scene, values, 1)
        gain = np.outer(_gain(rows, radius, step), _gain(columns, radius, step))
        yield _Size(values, radius, step, (quiet[::step, ::step] / gain).astype(np.float32), share)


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
    for_blocks(lambda *span: smooth_rows(values, taps, step, *span, result), len(result))
    return result


def _leave_out(scene: Array, values: Array, share: float) -> None:
    scaled = np.float32(share) * scene

    def project(start: int, stop: int) -> None:
        for line in values[start:stop]:
            line -= scaled @ (scene.T @ line)

    for_blocks(project, len(values))
