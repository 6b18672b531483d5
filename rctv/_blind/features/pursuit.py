"""Matching pursuit: from the strongest hit on, its projection leaves the residual."""

from math import sqrt

import numpy as np

from rctv._blind.features.spectral_shapes import ANY_SPECTRUM, STRETCH
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel

# A feature is given back as Hermite functions up to this total order. Two orders follow a shift and
# another width. Four follow sharp edges too, at a cost in noise that only a sure hit is worth.
_ORDER, _SURE_ORDER = 2, 4
_ONE_BAND_ORDER = 6  # in two dimensions, this costs no more
_SURE = 0.8  # above the threshold, where noise is some fifty times rarer
_LEAST_LOSS = 2.5  # the residual's own score, without which a hit in the input is left alone
_REACH = 3.5  # radii
_TEST_REACH = 2.0  # radii; they hold 99 % of a Gaussian's energy
_TOTAL_ORDERS = np.indices((_ONE_BAND_ORDER + 1,) * 3).sum(axis=0)
_LONGEST = 128  # places; no window has as many


def pursue(hits: Array, residual: Array, given: Array) -> None:
    """Move the `hits` from `residual` to `given` in turn, unless stronger ones explain them."""
    spectrum = np.zeros(_LONGEST, np.float32)
    windows, shapes = _windows(hits, residual.shape)
    for hit, window in zip(hits, windows, strict=True):
        *_, width, score, threshold, in_input, noise = hit.item()
        spectrum.fill(0)
        along, energy = _project(residual, window, shapes, spectrum)
        if not in_input:
            first_along, first_energy = _project(given, window, shapes, spectrum)
            left, first = (energy, first_energy) if width == ANY_SPECTRUM else (along, first_along)
            wanted = abs(score) * left * first > threshold * first**2
        elif width == ANY_SPECTRUM:
            bands = min(STRETCH, residual.shape[1])
            wanted = energy / noise**2 > bands + _LEAST_LOSS * sqrt(2 * bands)
        else:
            wanted = (along if score > 0 else -along) > _LEAST_LOSS * noise
        if wanted:
            sure = abs(score) > threshold + _SURE and not in_input
            order = (_SURE_ORDER if width else _ONE_BAND_ORDER) if sure else _ORDER
            axes = window.tolist()
            place = tuple(slice(first, first + length) for _, first, length, _, _ in axes)
            down, spectra, across = (
                shapes[which, : min(order + 1, length), :length] for which, _, length, _, _ in axes
            )
            rest = residual[place]
            if width == ANY_SPECTRUM:
                spectra = down[:1] @ (rest @ across[0])
                spectra /= sqrt(np.square(spectra).sum(dtype=float) + 1e-30)
            _move(rest, given[place], down, spectra, across, order)


def _windows(hits: Array, size: tuple[int, ...]) -> tuple[Array, Array]:
    """The hits' windows as (hits, axes, 5), and the shapes on them as (kinds, orders, places).

    Along an axis, a window has a kind of shapes, a first place and a length; and the part of it
    that is tested starts and stops so far into it.
    """
    centre = np.stack([hits["row"], hits["band"], hits["column"]], axis=1)
    radius = np.stack([hits["radius"], hits["width"], hits["radius"]], axis=1)
    stretch = radius == ANY_SPECTRUM

    def span(radii: float) -> tuple[Array, Array]:
        reach = np.where(stretch, STRETCH // 2, radii * radius + 0.5).astype(int)
        return np.maximum(centre - reach, 0), np.minimum(centre + reach + ~stretch, size)

    (first, last), (start, stop) = span(_REACH), span(_TEST_REACH)
    radii, which = np.unique(radius, return_inverse=True)
    kinds = len(radii), _LONGEST, _LONGEST
    keys = np.ravel_multi_index((which.reshape(radius.shape), centre - first, last - first), kinds)
    keys, kind = np.unique(keys, return_inverse=True)
    which, before, length = np.unravel_index(keys, kinds)
    parts = kind.reshape(radius.shape), first, last - first, start - first, stop - first
    return np.stack(parts, axis=2), _hermite(radii[which], before, length)


def _hermite(radius: Array, before: Array, length: Array) -> Array:
    """Orthonormal Hermite functions on windows of a `length` that start `before` their centre."""
    places = np.arange(max(length.max(), _ONE_BAND_ORDER + 1))
    x = (places - before[:, None]) / np.maximum(radius, 0.5)[:, None]
    bell = np.exp(-x * x / 2) * (places < length[:, None])
    powers = np.vander(x.ravel(), _ONE_BAND_ORDER + 1, increasing=True).reshape(*x.shape, -1)
    shapes = np.linalg.qr(powers * bell[..., None])[0].transpose(0, 2, 1)
    return np.ascontiguousarray(shapes * np.sign(shapes[:, :1].sum(axis=2, keepdims=True)), "f4")


@disjoint_kernel
def _project(values: Array, window: Array, shapes: Array, spectrum: Array) -> tuple[float, float]:
    """Add to `spectrum` that under a window's blob.

    Returns the sum's projection on the window's bump, and its energy.
    """
    down, top, along, first = window[0, 0], window[0, 1], window[1, 0], window[1, 1]
    across, left, skipped = window[2, 0], window[2, 1], window[2, 3]
    for i in range(window[0, 3], window[0, 4]):
        for band in range(window[1, 3], window[1, 4]):
            line = np.float32(0)
            for offset in range(window[2, 4] - skipped):
                j = np.uint64(skipped + offset)
                line += shapes[across, 0, j] * values[top + i, first + band, np.uint64(left) + j]
            spectrum[band] += shapes[down, 0, i] * line
    projection = energy = 0.0
    for band in range(window[1, 3], window[1, 4]):
        projection += shapes[along, 0, band] * spectrum[band]
        energy += spectrum[band] * spectrum[band]
    return projection, energy


def _move(rest: Array, taken: Array, down: Array, along: Array, across: Array, order: int) -> None:
    """Move to `taken` the projection of `rest` on the shapes' products up to a total `order`."""
    window, gain = rest.copy(), 1.0
    rows, bands, columns = window.shape
    if not (whole := window.all()):
        # Faults left holes in the feature.
        known = ((window != 0) | (taken != 0)).reshape(rows, -1).astype(np.float32)
        share = along[0] ** 2 @ (down[0] ** 2 @ known).reshape(bands, columns) @ across[0] ** 2
        gain = 1 / max(float(share), 0.5)
    weights = along @ (down @ window.reshape(rows, -1)).reshape(-1, bands, columns) @ across.T
    weights *= (_TOTAL_ORDERS[: len(down), : len(along), : len(across)] <= order) * np.float32(gain)
    change = (down.T @ (along.T @ (weights @ across)).reshape(len(down), -1)).reshape(window.shape)
    taken += change
    if not whole:
        change *= window != 0
    np.subtract(window, change, out=rest)
