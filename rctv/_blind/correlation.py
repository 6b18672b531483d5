"""The noise's correlation between pixels and between bands, as one separable covariance.

Signal gathers in few spectral directions and at low spatial frequencies. So the many weak spectral
directions show the noise's spatial spectrum P, and the frequencies at which the cube's power is
nearest to P show its covariance across the bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.linalg import toeplitz
from scipy.ndimage import map_coordinates

from rctv._blind.windows import Window
from rctv._cube import Array

_BLOCK = 16  # pixels; its DCT resolves a blur of up to two pixels
_MIN_BANDS = 8  # fewer leave no direction that is surely free of signal
_SAMPLES_PER_BAND = 12  # pixels, below which a covariance is mostly chance
_MIN_BLOCKS = 6
_WEAK_CORRELATION = 0.1  # between neighbours; whitening would gain nothing below it
_MAX_DISAGREEMENT = 0.12  # between directions' correlations, beyond which they hold signal
_EIGENVALUE_FLOOR = 0.03  # of the bands' correlation; whitening beyond it would amplify misfit
_LEAST_CONTRAST = 8  # of a weak signal's power, at the busy frequencies over the quiet ones
_STARTS = np.array(
    [[0.2, 1, 2], [0.5, 0.7, 2], [0.7, 0.35, 2], [0.87, 0.14, 2], [0.95, 0.05, 2], [0.7, 0.35, 1]]
)
_REWEIGHTINGS, _STEPS = 3, 4  # of Gauss–Newton
# ρ(l) = ρ₁·exp(−β(l^p − 1)) spans exponential (p = 1), Gaussian (p = 2) and short filters.
_LOWER, _UPPER = np.array([0, 0.03, 1]), np.array([0.99, 4, 3])


@dataclass(frozen=True)
class SpatialSpectrum:
    """The noise's power P at the frequencies π·k/side of a block's DCT. Its mean is 1."""

    power: Array

    @property
    def area(self) -> float:
        """How many pixels count as one independent value."""
        return float(np.mean(self.power**2))

    def of_sums(self, side: int) -> float:
        """The variance of the sum over a square, relative to that of white noise."""
        response = self._response(np.ones(side))
        return float(response @ self.power @ response)

    def of_edges(self) -> float:
        """The same for the horizontal and vertical Haar details."""
        low, high = self._response(np.ones(2)), self._response(np.array([1, -1]))
        return float(low @ (self.power + self.power.T) @ high / 2)

    def on_grid(self, shape: tuple[int, ...]) -> Array:
        """P at the DCT frequencies of an image."""
        axes = (np.arange(length) * len(self.power) / length for length in shape)
        places = np.meshgrid(*axes, indexing="ij")
        return np.exp(map_coordinates(np.log(self.power), places, np.float32, 1, mode="nearest"))

    def _response(self, taps: Array) -> Array:
        side = len(self.power)
        response = np.abs(np.fft.rfft(taps, 2 * side)[:side]) ** 2
        response[0] /= 2
        return response / response.sum()


@dataclass(frozen=True)
class Correlation:
    """A part that is None was found to be white."""

    spatial: SpatialSpectrum | None = None
    band_root: Array | None = None  # C^½
    sigma: Array | None = None  # of the pseudo-observations, if either part is there


def fit_correlation(windows: Sequence[Window], rough_sigma: Array) -> Correlation:
    bands = len(rough_sigma)
    if bands < _MIN_BANDS:
        return Correlation()
    blocks = np.concatenate([_block_spectra(window, rough_sigma) for window in windows], axis=1)
    frequencies, count, _ = blocks.shape
    if count < _MIN_BLOCKS or count * frequencies < _SAMPLES_PER_BAND * bands:
        return Correlation()
    spatial = _spatial_spectrum(blocks)
    power = np.ones(frequencies) if spatial is None else spatial.power.ravel()
    blocks /= np.sqrt(power, dtype=np.float32)[:, None, None]
    order = 1 + np.argsort(np.einsum("fnb,fnb->f", blocks[1:], blocks[1:]))
    quiet, busy = (_covariance(blocks[part]) for part in np.array_split(order, 3)[::2])
    sigma, correlation = _fit_bands(quiet, busy)
    if spatial is None and correlation is None:
        return Correlation()
    root = None
    if correlation is not None:
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(values.clip(_EIGENVALUE_FLOOR)) @ vectors.T
    return Correlation(spatial, root, sigma * rough_sigma)


def _block_spectra(window: Window, sigma: Array) -> Array:
    """The DCTs of the window's complete blocks at unit noise level: (frequency, block, band)."""
    down, across = (length // _BLOCK for length in window.present.shape)
    rows, columns, shape = down * _BLOCK, across * _BLOCK, (down, _BLOCK, across, _BLOCK)
    complete = window.present[:rows, :columns].reshape(shape).mean(axis=(1, 3)) > 0.9
    level = window.level[:rows, :columns].reshape(shape).mean(axis=(1, 3))[complete]
    blocks = window.pseudo[:rows, :, :columns].reshape(down, _BLOCK, len(sigma), across, _BLOCK)
    blocks = blocks.transpose(1, 4, 0, 3, 2)[:, :, complete]
    matrix = dct(np.eye(_BLOCK, dtype=np.float32), axis=0, norm="ortho")
    blocks = matrix @ blocks.reshape(_BLOCK, _BLOCK, len(level) * len(sigma))
    blocks = (matrix @ blocks.reshape(_BLOCK, -1)).reshape(_BLOCK**2, len(level), len(sigma))
    blocks /= np.outer(np.sqrt(level), sigma).astype(np.float32)
    return blocks


def _covariance(blocks: Array) -> Array:
    values = blocks.reshape(-1, blocks.shape[-1]).astype(float)
    return values.T @ values / len(values)


def _spatial_spectrum(blocks: Array) -> SpatialSpectrum | None:
    """The median spectrum of the weaker two thirds of the principal components."""
    _, count, bands = blocks.shape
    vectors = np.linalg.eigh(_covariance(blocks[1::2]))[1][:, : 2 * bands // 3].astype(np.float32)
    weak = (blocks.reshape(-1, bands) @ vectors).reshape(_BLOCK, _BLOCK, count, -1)
    powers = np.einsum("ijnk,ijnk->ijk", weak, weak).astype(float) + 1e-30
    powers[0, 0] = (powers[0, 1] + powers[1, 0]) / 2  # a block's mean is mostly signal
    powers /= powers.mean(axis=(0, 1))
    lag_one = np.cos(np.pi * (np.arange(_BLOCK) + 0.5) / _BLOCK)
    neighbours = np.array([lag_one @ powers.mean(axis=axis) for axis in (0, 1)]) / _BLOCK
    low, usual, high = np.percentile(neighbours, [25, 50, 75], axis=1)
    if usual.max() < _WEAK_CORRELATION or (high - low).max() > _MAX_DISAGREEMENT:
        return None
    power = np.median(powers, axis=2)
    return SpatialSpectrum(power / power.mean())


def _fit_bands(quiet: Array, busy: Array) -> tuple[Array, Array | None]:
    """σ and C that minimise tr[(M(quiet − σCσ))²]. M = busy⁻¹ hides the signal's directions."""
    bands = len(quiet)
    variance = np.diag(quiet) + 1e-6
    for _ in range(3):
        weight = np.linalg.inv(busy + _EIGENVALUE_FLOOR * np.diag(variance))
        variance = band_variances(quiet, weight).clip(1e-3 * variance, np.diag(quiet) + 1e-6)
    white = np.sqrt(variance)
    noise = quiet - (busy - quiet) / (_LEAST_CONTRAST - 1)
    first = _gauss_newton_step(noise, weight, white, np.array([0.0, 1.0, 2.0]), free=1)[bands]
    if first < _WEAK_CORRELATION / 2:
        return white, None
    # From above, since noise that many bands share looks like signal from below.
    sigma = largest = np.sqrt(np.diag(quiet) + 1e-6)
    for _ in range(_REWEIGHTINGS):
        weight = np.linalg.inv(busy + _EIGENVALUE_FLOOR * np.diag(sigma**2))
        seen, best = weight @ noise, 0.0
        for start in _STARTS:
            model = weight @ (np.outer(sigma, sigma) * _band_correlation(start, bands))
            overlap, size = np.sum(model.T * seen), np.sum(model.T * model)
            if overlap * abs(overlap) / size > best or not best:
                best, shape, scale = overlap * abs(overlap) / size, start, overlap / size
        sigma = sigma * np.sqrt(max(scale, 0.01))
        for _ in range(_STEPS):
            change = _gauss_newton_step(noise, weight, sigma, shape, free=3)
            limit = np.append(np.full(bands, 0.5), [max(1 - shape[0], 0.02) / 2, shape[1] / 2, 0.3])
            change = change.clip(-limit, limit)
            sigma = np.minimum(sigma * np.exp(change[:bands]), 1.05 * largest)
            shape = (shape + change[bands:]).clip(_LOWER, _UPPER)
    if shape[0] < _WEAK_CORRELATION:
        return white, None
    return sigma, _band_correlation(shape, bands)


def band_variances(covariance: Array, weight: Array) -> Array:
    """The diagonal D that minimises tr[(M(covariance − D))²] for the `weight` M."""
    scale = np.diag(weight)
    normal = weight**2 / np.outer(scale, scale) + 1e-9 * np.eye(len(scale))
    return np.linalg.solve(normal, np.sum(weight @ covariance * weight, axis=1) / scale) / scale


def _band_correlation(shape: Array, bands: int) -> Array:
    first, decay, exponent = shape
    lags = np.arange(1, bands)
    return toeplitz(np.append(1, first * np.exp(-(decay * (lags**exponent - 1)).clip(max=30))))


def _gauss_newton_step(quiet: Array, weight: Array, sigma: Array, shape: Array, free: int) -> Array:
    """The change of log σ and of (ρ₁, β, p), of which the first `free` may move."""
    bands, scale = len(sigma), np.outer(sigma, sigma)
    noise = scale * _band_correlation(shape, bands)
    slopes = [
        (scale * _band_correlation(shape + 1e-5 * unit, bands) - noise) / 1e-5
        for unit in np.eye(3)[:free]
    ]
    weighted, error = weight @ noise, weight @ (quiet - noise) @ weight
    seen = [weight @ slope @ weight for slope in slopes]
    normal, gradient = np.zeros((bands + 3, bands + 3)), np.zeros(bands + 3)
    normal[:bands, :bands] = 2 * (weight * (noise @ weighted) + weighted * weighted.T)
    gradient[:bands] = 2 * np.sum(error * noise, axis=1)
    for index, part in enumerate(seen, bands):
        normal[index, :bands] = normal[:bands, index] = 2 * np.sum(part * noise, axis=1)
        normal[index, bands : bands + free] = [np.sum(part * slope) for slope in slopes]
        gradient[index] = np.sum(error * slopes[index - bands])
    pushed = np.where(gradient[bands:] < 0, shape <= _LOWER, shape >= _UPPER)
    held = np.append(np.zeros(bands), 1e9 * pushed)
    return np.linalg.solve(normal + np.diag(1e-3 + held), gradient)
