"""The noise's correlation between pixels and between bands, as one separable covariance.

Signal gathers in few spectral directions and at low spatial frequencies. So the many weak spectral
directions show the noise's spatial spectrum P, and the frequencies at which the cube's power is
nearest to P show its covariance across the bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.ndimage import map_coordinates

from rctv._blind.noise.band_covariance import WEAK_CORRELATION, fit_band_covariance
from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array

_BLOCK = 16  # pixels; its DCT resolves a blur of up to two pixels
_MIN_BANDS = 8  # fewer leave no direction that is surely free of signal
_SAMPLES_PER_BAND = 12  # pixels, below which a covariance is mostly chance
_MIN_BLOCKS = 6  # three for each half's directions
_GRID = 12  # pixels, after which the priors' patches repeat
_REPEATED = 1.7  # enlarging by less than 2 leaves a noise that whitening serves well
_COMPLETE = 0.9  # of a block's pixels; the others were filled without noise
_UNUSUAL_BLOCK = 4  # times the usual power in the weak directions
_MAX_DISAGREEMENT = 0.12  # between directions' correlations, beyond which they hold signal


@dataclass(frozen=True)
class SpatialSpectrum:
    """The noise's power P at the frequencies π·k/side. Its mean over 0 to π is 1."""

    power: Array
    repeats: float = 1  # pixels that share one value, if that happens in step with a prior's grid

    @classmethod
    def of_blocks(cls, power: Array) -> "SpatialSpectrum":
        """A block's DCT gives frequency 0 a whole share of the variance, and so flattens peaks."""
        weights = np.ones(len(power))
        weights[[0, -1]] = 0.5, 1.5
        return cls(power * power.size / (weights @ power @ weights))

    @property
    def area(self) -> float:
        """How many pixels count as one independent value."""
        return float(np.mean(self.power**2) / np.mean(self.power))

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
        response[[0, -1]] *= 0.5, 1.5
        return response / response.sum()


@dataclass(frozen=True)
class Correlation:
    """A part that is None was found to be white."""

    spatial: SpatialSpectrum | None = None
    band_root: Array | None = None  # C^½
    sigma: Array | None = None  # of the pseudo-observations, if either part is there
    growth: float = 1  # γ: the share of the rounds' variation in noise level that is real


@dataclass(frozen=True)
class _Blocks:
    spectra: Array  # DCT coefficients, (frequency, block, band)
    relative_variance: Array  # each block's mean


def fit_correlation(windows: Sequence[SampleWindow], rough_sigma: Array) -> Correlation:
    bands = len(rough_sigma)
    pixels = sum(window.present.sum() for window in windows)
    if bands < _MIN_BANDS or pixels < _SAMPLES_PER_BAND * bands:
        return Correlation()
    parts = [_block_spectra(window, rough_sigma) for window in windows]
    spectra = np.concatenate([part.spectra for part in parts], axis=1)
    relative_variance = np.concatenate([part.relative_variance for part in parts])
    del parts
    if (
        len(relative_variance) < _MIN_BLOCKS
        or len(relative_variance) * _BLOCK**2 < _SAMPLES_PER_BAND * bands
    ):
        return Correlation()
    weak = _weak_powers(spectra)
    # A block with a feature that the other half lacks says nothing of the noise.
    energy = weak[1:].mean(axis=(0, 2)) / relative_variance
    if not (usual := energy <= _UNUSUAL_BLOCK * np.median(energy)).all():
        spectra, weak, relative_variance = (
            spectra[:, usual],
            weak[:, usual],
            relative_variance[usual],
        )
    growth = _growth(np.median(weak[1:].mean(axis=0), axis=1), relative_variance)
    relative_variance = (1 + growth * (relative_variance - 1)).astype(np.float32)[:, None]
    weak /= relative_variance
    spatial = _spatial_spectrum(weak.mean(axis=1))
    del weak
    power = np.ones(_BLOCK**2) if spatial is None else spatial.power.ravel() / spatial.power.mean()
    spectra /= np.sqrt(power[:, None, None] * relative_variance, dtype=np.float32)
    order = 1 + np.argsort(np.einsum("fnb,fnb->f", spectra[1:], spectra[1:]))
    quiet, busy = (_covariance(spectra[part]) for part in np.array_split(order, 3)[::2])
    if spatial is not None:
        spatial = replace(
            spatial,
            repeats=_repeats(windows[0], rough_sigma) * _repeats(windows[0].turned(), rough_sigma),
        )
    across = fit_band_covariance(quiet, busy, len(order) // 3 * len(relative_variance))
    if spatial is None and across.root is None:
        return Correlation()
    return Correlation(spatial, across.root, across.sigma * rough_sigma, growth)


def _repeats(window: SampleWindow, sigma: Array) -> float:
    """How often each column's noise is repeated, from how unevenly its steps are spread."""
    columns = window.pseudo.shape[2] - 1
    rough = np.diff(window.pseudo[::4, :, : 1 + columns - columns % _GRID] / sigma[:, None], 2, 1)
    energy = np.square(np.diff(rough)).reshape(-1, _GRID).sum(axis=0) + 1e-30
    unevenness = float(np.mean(energy**2) / np.mean(energy) ** 2)
    return unevenness if unevenness > _REPEATED else 1


def _block_spectra(window: SampleWindow, sigma: Array) -> _Blocks:
    """Transform the window's complete blocks with the DCT, in units of σ."""
    down, across = (length // _BLOCK for length in window.present.shape)
    rows, columns, shape = down * _BLOCK, across * _BLOCK, (down, _BLOCK, across, _BLOCK)
    complete = window.present[:rows, :columns].reshape(shape).mean(axis=(1, 3)) > _COMPLETE
    relative_variance = (
        window.relative_variance[:rows, :columns].reshape(shape).mean(axis=(1, 3))[complete]
    )
    blocks = window.pseudo[:rows, :, :columns].reshape(down, _BLOCK, len(sigma), across, _BLOCK)
    blocks = blocks.transpose(1, 4, 0, 3, 2)[:, :, complete]
    matrix = dct(np.eye(_BLOCK, dtype=np.float32), axis=0, norm="ortho")
    blocks = matrix @ blocks.reshape(_BLOCK, _BLOCK, len(relative_variance) * len(sigma))
    blocks = (matrix @ blocks.reshape(_BLOCK, -1)).reshape(
        _BLOCK**2, len(relative_variance), len(sigma)
    )
    blocks /= sigma.astype(np.float32)
    return _Blocks(blocks, relative_variance)


def _covariance(spectra: Array) -> Array:
    total = np.zeros((spectra.shape[-1],) * 2)
    for part in np.array_split(spectra, 8):  # in double precision, but never all at once
        values = part.reshape(-1, len(total)).astype(float)
        total += values.T @ values
    return total / spectra[..., 0].size


def _weak_powers(spectra: Array) -> Array:
    """The squared coefficients in the weaker two thirds of the principal directions.

    Each half of the blocks takes its directions from the other. Its own would be those in which
    its noise happens to be low, and most of all at the strong frequencies.
    """
    frequencies, count, bands = spectra.shape
    powers = np.empty((frequencies, count, 2 * bands // 3), np.float32)
    for half in (0, 1):
        vectors = np.linalg.eigh(_covariance(spectra[1:, 1 - half :: 2]))[1][:, : powers.shape[2]]
        powers[:, half::2] = np.square(spectra[:, half::2] @ vectors.astype(np.float32))
    return powers


def _growth(energy: Array, relative_variance: Array) -> float:
    """γ for which the blocks' noise energy is proportional to 1 + γ·(level − 1)."""
    options = np.linspace(0, 1, 11)
    ratios = np.log((energy + 1e-30) / (1 + options[:, None] * (relative_variance - 1)))
    misfit = np.abs(ratios - np.median(ratios, axis=1, keepdims=True)).mean(axis=1)
    return float(options[misfit.argmin()])


def _spatial_spectrum(weak: Array) -> SpatialSpectrum | None:
    """The median of the (frequency, direction) powers, if the directions agree on a colour."""
    powers = weak.reshape(_BLOCK, _BLOCK, -1).astype(float) + 1e-30
    powers[0, 0] = (powers[0, 1] + powers[1, 0]) / 2  # a block's mean is mostly signal
    powers /= powers.mean(axis=(0, 1))
    lag_one = np.cos(np.pi * (np.arange(_BLOCK) + 0.5) / _BLOCK)
    neighbours = np.array([lag_one @ powers.mean(axis=axis) for axis in (0, 1)]) / _BLOCK
    low, usual, high = np.percentile(neighbours, [25, 50, 75], axis=1)
    if usual.max() < WEAK_CORRELATION or (high - low).max() > _MAX_DISAGREEMENT:
        return None
    return SpatialSpectrum.of_blocks(np.median(powers, axis=2))
