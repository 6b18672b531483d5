"""Faint features: what a matched filter still finds in the residual goes back into the estimate.

A feature that is too small to enter the basis, such as a gas plume, is removed with the noise.
Only its projection on a few smooth shapes is given back, so little noise comes with it.
"""

import numpy as np

from rctv._blind.filters import ANY_SPECTRUM, search
from rctv._blind.residual import OUTLYING, Residual, nonzero_pixels, sample_pixels, typical_size
from rctv._blind.scan import STRETCH
from rctv._cube import Array
from rctv._runtime.jit import kernel

# A feature is given back as Hermite functions up to this total order. Two orders follow a shift and
# another width. Four follow sharp edges too, at a cost in noise that only a sure hit is worth.
_ORDER, _SURE_ORDER = 2, 4
_ONE_BAND_ORDER = 6  # in two dimensions, this costs no more
_SURE = 0.8  # above the threshold, where noise is some fifty times rarer
_LEAST_LOSS = 2.5  # the residual's own score, without which a hit in the input is left alone
_REACH = 3.5  # radii
_SCENE_PIXELS = 512
_SCENE_CONTRAST = 0.15  # σ; more than the noise that a prior leaves
_HITS_AT_ONCE, _VALUES_AT_ONCE = 1024, 1 << 17


def give_back(residual: Residual, cube: Array, denoised: Array) -> int:
    """Move the features from `residual` to `denoised`, both in place, and return their number."""
    hits = search(residual.values, *_scene_of(residual, denoised), gaussian=not residual.is_counts)
    for start in range(0, len(hits), _HITS_AT_ONCE):
        part = hits[start : start + _HITS_AT_ONCE]
        part["score"] = _as_gaussian(part, residual, denoised)
    hits = hits[np.abs(hits["score"]) > hits["threshold"]]
    hits = hits[np.lexsort((-np.abs(hits["score"]), hits["in_input"]))]
    if not len(hits):
        return 0
    given, touched = np.zeros(residual.values.shape, np.float32), np.zeros(cube.shape[:2], bool)
    bound = np.inf if residual.is_counts else OUTLYING
    count = _pursue(hits, residual.values, bound, given, touched)
    pixels = np.argwhere(touched)
    for part in np.array_split(pixels, -(-len(pixels) * cube.shape[2] // _VALUES_AT_ONCE) or 1):
        place = part[:, 0], part[:, 1]
        old, change = denoised[place], given[place[0], :, place[1]]
        new = old + change * residual.sigma_at(old)
        if residual.is_counts:
            new = np.maximum(new, np.minimum(old, 0))
        # What came back untouched, such as saturation, has no noise to hide a feature in.
        denoised[place] = np.where((old == cube[place]) | ~np.isfinite(new), old, new)
    return int(count)


def _scene_of(residual: Residual, denoised: Array) -> tuple[Array, Array]:
    """The spectra along which the estimate varies all over the scene, for at most a third of the
    bands; and every other pixel of the estimate as lines. Both are in units of σ."""
    bands = denoised.shape[2]
    used = nonzero_pixels(residual.values)
    spectra = denoised[sample_pixels(used | (not used.any()), _SCENE_PIXELS)]
    with np.errstate(all="ignore"):
        centre, unit = spectra.mean(axis=0), residual.sigma_at(spectra).mean(axis=0)
        spread, weak = ((part - centre) / unit for part in (spectra, denoised[::2, ::2]))
    for part in (spread, weak):
        part[~(np.abs(part) < 1e15)] = 0
    weak[~used[::2, ::2]] = 0
    directions = np.linalg.svd(spread.astype(float), full_matrices=False)[2][: bands // 3]
    shares = directions @ spread.T
    varied = typical_size(shares - np.median(shares, axis=1, keepdims=True)) > _SCENE_CONTRAST
    lines = np.ascontiguousarray(weak.transpose(0, 2, 1), np.float32)
    return np.ascontiguousarray(directions[varied].T, np.float32), lines


def _as_gaussian(hits: Array, residual: Residual, denoised: Array) -> Array:
    """The normal score that is as rare as each hit's.

    Noise whose variance grows with the signal is skewed as counts are, by γ = (dσ²/dx)/σ. For a
    score s of a filter with the skewness g, the root of the Poisson deviance is near normal:
    √(2(1 + u)·ln(1 + u) − 2u)/g, with u = g·s.
    """
    spectra = denoised[hits["row"], hits["column"]]
    place = np.arange(len(hits)), hits["band"].clip(max=spectra.shape[1] - 1)
    sigma = residual.sigma_at(spectra)
    with np.errstate(all="ignore"):
        # Above the estimate, since the model's variance has a floor.
        near, far = (residual.sigma_at(spectra + k * sigma)[place] / sigma[place] for k in (4, 8))
        skewness = np.nan_to_num((far.astype(float) ** 2 - near**2) / 4, posinf=0)
    for radius in (hits["radius"], hits["radius"], hits["width"]):
        skewness *= np.minimum(0.61 / np.sqrt(np.maximum(radius, 0.1)), 1)  # Σw³/(Σw²)^1.5
    skewness, score = skewness.clip(1e-4), hits["score"]
    u = skewness * np.abs(score)
    return np.where(score > 0, np.sqrt(2 * (1 + u) * np.log1p(u) - 2 * u) / skewness, score)


@kernel
def _pursue(hits: Array, residual: Array, bound: float, given: Array, touched: Array) -> int:
    """Take the hits in turn. One that the stronger ones have already explained is passed over."""
    rows, bands, columns = residual.shape
    count = 0
    for hit in hits:
        sure = abs(hit.score) > hit.threshold + _SURE and not hit.in_input
        order = (_SURE_ORDER if hit.width else _ONE_BAND_ORDER) if sure else _ORDER
        top, down = _shapes(hit.row, hit.radius, rows, order)
        left, across = _shapes(hit.column, hit.radius, columns, order)
        first, along = _shapes(hit.band, max(hit.width, 0.0), bands, order)
        if hit.width == ANY_SPECTRUM:
            first = hit.band - STRETCH // 2
            along = np.zeros((1, min(STRETCH, bands - first)))
        window = (
            slice(top, top + down.shape[1]),
            slice(first, first + along.shape[1]),
            slice(left, left + across.shape[1]),
        )
        rest, taken = residual[window], given[window]
        spectrum, earlier = (
            _spectrum(rest, down[0], across[0]),
            _spectrum(taken, down[0], across[0]),
        )
        if hit.width == ANY_SPECTRUM:
            along[0] = spectrum / np.sqrt(np.sum(spectrum**2) + 1e-30)
            left_over = np.sum(spectrum**2) / (np.sum((spectrum + earlier) ** 2) + 1e-30)
        else:
            left_over = np.sum(along[0] * spectrum) / np.sum(along[0] * (spectrum + earlier))
        if not hit.in_input:
            wanted = abs(hit.score) * left_over > hit.threshold
        elif hit.width == ANY_SPECTRUM:
            energy = np.sum(spectrum**2) / hit.residual_noise**2
            wanted = energy > len(spectrum) + _LEAST_LOSS * np.sqrt(2 * len(spectrum))
        else:
            loss = np.sum(along[0] * spectrum) * np.sign(hit.score)
            wanted = loss > _LEAST_LOSS * hit.residual_noise
        if wanted:
            _move(rest, taken, (down, along, across), order, bound)
            touched[window[0], window[2]] = True
            count += 1
    return count


@kernel
def _shapes(centre: int, radius: float, length: int, highest: int) -> tuple[int, Array]:
    """The first place of a window, and orthonormal Hermite functions on it as rows."""
    reach = int(_REACH * radius + 0.5)
    first, last = max(centre - reach, 0), min(centre + reach + 1, length)
    shapes = np.empty((max(1, min(highest + 1, last - first)), max(last - first, 0)))
    for order in range(len(shapes)):
        shape = shapes[order]
        for j in range(len(shape)):
            x = (first + j - centre) / max(radius, 0.1)
            shape[j] = x**order * np.exp(-x * x / 2)
        for lower in range(order):
            shape -= np.sum(shape * shapes[lower]) * shapes[lower]
        shape /= np.sqrt(np.sum(shape * shape))
    return first, shapes


@kernel
def _spectrum(window: Array, down: Array, across: Array) -> Array:
    spectrum = np.zeros(window.shape[1])
    for i in range(len(down)):
        for band in range(len(spectrum)):
            for j in range(len(across)):
                spectrum[band] += down[i] * across[j] * window[i, band, j]
    return spectrum


@kernel
def _move(
    rest: Array, taken: Array, shapes: tuple[Array, Array, Array], highest: int, bound: float
) -> None:
    """Move the projection of `rest` to `taken`; values beyond `bound` need none, and go whole."""
    (rows, bands, columns), (down, along, across) = rest.shape, shapes
    known = total = 0.0
    for i in range(rows):
        for band in range(bands):
            for j in range(columns):
                weight = (down[0, i] * along[0, band] * across[0, j]) ** 2
                known += weight * (rest[i, band, j] != 0 or taken[i, band, j] != 0)
                total += weight
                if abs(rest[i, band, j]) > bound:
                    taken[i, band, j] += rest[i, band, j]
                    rest[i, band, j] = 0
    gain = total / max(known, total / 2)  # faults left holes in the feature
    for order, vertical in enumerate(down):
        for other, horizontal in enumerate(across[: highest + 1 - order]):
            spectrum, smooth = _spectrum(rest, vertical, horizontal), np.zeros(bands)
            for shape in along[: highest + 1 - order - other]:
                smooth += gain * np.sum(shape * spectrum) * shape
            for i in range(rows):
                for band in range(bands):
                    for j in range(columns):
                        change = vertical[i] * smooth[band] * horizontal[j]
                        taken[i, band, j] += change
                        rest[i, band, j] -= change if rest[i, band, j] != 0 else 0
