"""The faults θ of a family of lines, from their profile.

The profile of the lines is θ plus an error that the scene causes. That error has few spectral
directions and falls with the frequency across the lines, so a Wiener filter in those directions
and frequencies separates the two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from rctv._blind.stripes.profiles import STRIPS, Profile, Profiles
from rctv._cube import Array

_BIN_GROWTH = 1.4  # of the frequency bins in which the error's power is taken as constant
_LEAST_BIN = 4
_POWER_ERRORS = 2  # standard errors by which a bin's power must exceed the stripes' to be signal
_NEIGHBOUR_CYCLES = np.array([-4, -3, -2, 2, 3, 4])  # show the scene's power beside a period
_FREQUENCY_REACH = 2 * np.pi / 128  # a sample window's resolution, within which a tile searches
_FREQUENCY_PRECISION = 0.002  # cycles over the whole cube, which leave 10⁻⁵ of the banding's power


@dataclass(frozen=True)
class FaultPrior:
    """θ of one line has the covariance Σ = diag(variance) + shared·sharedᵀ across the bands."""

    variance: Array
    shared: Array
    frequency: float = 0  # of banding, in radians a line; 0 if the lines are independent


@dataclass(frozen=True)
class _Steps:
    """θ's steps between lines, (bands, lines − 1), and each strip's part in their error."""

    value: Array
    errors: Array

    @classmethod
    def of(cls, profile: Profile, known: Array, ridge: Array) -> "_Steps":
        total = profile.weight.sum(axis=0)
        rest = profile.moment.sum(axis=0) / (total + 1e-30)
        errors = (profile.moment - profile.weight * rest) * np.sqrt(STRIPS / (STRIPS - 1))
        return cls((np.diff(known) + rest) * total / (total + ridge), errors / (total + ridge))

    def seen_by(self, analysis: Array) -> "_Steps":
        return _Steps(analysis @ self.value, analysis @ self.errors)


def estimate_faults(prior: FaultPrior, sigma: Array, known: Array, profiles: Profiles) -> Array:
    """θ as (bands, lines), from the profiles of a cube from which `known` has been removed."""
    plain, robust = profiles.plain, profiles.robust
    variance = prior.variance + prior.shared**2
    # In these units the noise of every band's profile is 1.
    unit = sigma / np.sqrt(plain.weight.sum(axis=0).mean(axis=1) + 1e-30)
    ridge = (sigma**2 / np.maximum(variance, 10 * unit**2))[:, None]
    steps = [_Steps.of(profile, known, ridge) for profile in (plain, robust)]
    errors = np.concatenate(steps[0].errors, axis=1) / unit[:, None]
    vectors = np.linalg.eigh(errors @ errors.T)[1]
    analysis = vectors.T / unit
    covariance = analysis * prior.variance @ analysis.T + np.outer(*[analysis @ prior.shared] * 2)
    steps = [part.seen_by(analysis) for part in steps]
    if prior.frequency:
        faults = _banding(
            steps[0].value, plain.weight[:, 0].sum(axis=0), covariance, prior.frequency
        )
    else:
        faults = _wiener(steps, covariance)
    return unit[:, None] * vectors @ faults


def _spectrum(steps: Array) -> Array:
    return dct(np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1), norm="ortho")


def _wiener(steps: list[_Steps], covariance: Array) -> Array:
    """Estimate θ as Σ(Σ + E)⁻¹·profile in each bin, from the profile with the smaller error E."""
    spectra = np.array([_spectrum(part.value) for part in steps])
    scatter = np.array([np.square(_spectrum(part.errors)).sum(axis=0) for part in steps])
    faults, directions, start = np.zeros_like(spectra[0]), np.arange(len(covariance)), 1
    while start < faults.shape[1]:
        stop = max(start + _LEAST_BIN, int(start * _BIN_GROWTH))
        span = slice(start, stop if stop + _LEAST_BIN <= faults.shape[1] else faults.shape[1])
        explained = np.diag(covariance) * (1 + _POWER_ERRORS * np.sqrt(2 / (span.stop - start)))
        excess = np.mean(spectra[..., span] ** 2, axis=2) - explained
        error = np.maximum(scatter[..., span].mean(axis=2), excess).clip(1)
        profile = spectra[error.argmin(axis=0), directions, span]
        faults[:, span] = covariance @ np.linalg.solve(
            covariance + np.diag(error.min(axis=0)), profile
        )
        start = span.stop
    return idct(faults, norm="ortho")


def _banding(steps: Array, weight: Array, covariance: Array, frequency: float) -> Array:
    """The sinusoid near `frequency` that fits best, less what the scene has beside it."""
    lines = np.arange(steps.shape[1] + 1)
    cycle = 2 * np.pi / len(lines)

    def waves(at: float) -> Array:
        return np.stack([np.cos(at * lines), np.sin(at * lines)])

    def amplitudes(values: Array, at: float) -> Array:
        design = np.diff(waves(at))
        normal = design * weight @ design.T
        return values * weight @ design.T @ np.linalg.pinv(normal, 1e-3)

    def fitted(values: Array, at: float) -> Array:
        return amplitudes(values, at) @ np.diff(waves(at))

    scaled = steps / np.sqrt(np.mean(steps**2, axis=1, keepdims=True) + 1e-30)
    reach = _FREQUENCY_REACH
    while reach > _FREQUENCY_PRECISION * cycle:
        options = np.linspace(-reach, reach, 2 * max(4, int(2 * reach / cycle)) + 1) + frequency
        fits = [np.sum(fitted(scaled, at) ** 2 * weight) for at in options]
        frequency, reach = options[np.argmax(fits)], options[1] - options[0]
    rest = steps - fitted(steps, frequency)
    beside = (frequency + cycle * _NEIGHBOUR_CYCLES).clip(cycle, np.pi - cycle)
    error = np.mean([np.mean(amplitudes(rest, at) ** 2, axis=1) for at in beside], axis=0)
    shrunk = covariance @ np.linalg.solve(
        covariance + np.diag(error + 1e-9), amplitudes(steps, frequency)
    )
    return shrunk @ waves(frequency)
