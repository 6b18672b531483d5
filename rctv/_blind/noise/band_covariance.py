"""The noise's covariance σCσ across the bands, where C depends only on their distance l."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from rctv._cube import Array

WEAK_CORRELATION = 0.1  # between neighbours; whitening would gain nothing below it
MAX_LEVERAGE = 0.7  # of a band on the signal; keeps σ²/(1 − h) from being undone entirely
_EIGENVALUE_FLOOR = 0.03  # of C; whitening beyond it would amplify the model's misfit
_LEAST_CONTRAST = 8  # of a weak signal's power, at the busy frequencies over the quiet ones
_REWEIGHTINGS, _STEPS = 3, 4  # of M, and of Gauss–Newton for each
# ρ(l) = ρ₁·exp(−β(l^p − 1)) spans exponential (p = 1), Gaussian (p = 2) and short filters.
_LOWER, _UPPER = np.array([0, 0.03, 1]), np.array([0.99, 4, 3])
_STARTS = np.array(
    [[0.2, 1, 2], [0.5, 0.7, 2], [0.7, 0.35, 2], [0.87, 0.14, 2], [0.95, 0.05, 2], [0.7, 0.35, 1]]
)


@dataclass(frozen=True)
class BandCovariance:
    sigma: Array
    root: Array | None = None  # C^½, or None for independent bands


def fit_band_covariance(quiet: Array, busy: Array, count: int) -> BandCovariance:
    """σ and C that minimise tr[(M(quiet − σCσ))²]. M = busy⁻¹ hides the signal's directions.

    Both are covariances of `count` samples with the same noise. `busy` holds much more signal.
    """
    bands = len(quiet)
    variance = np.diag(quiet) + 1e-6
    # Least squares can take a band's σ to zero, which would give it all the weight. What the other
    # bands cannot predict of it, σ²/(1 − h), bounds σ from below.
    least = (1 - MAX_LEVERAGE) / np.diag(np.linalg.inv(quiet + 1e-6 * np.diag(variance)))
    for _ in range(3):
        weight = np.linalg.inv(busy + _EIGENVALUE_FLOOR * np.diag(variance))
        variance = band_variances(quiet, weight).clip(least, np.diag(quiet) + 1e-6)
    white = np.sqrt(variance)
    noise = quiet - (busy - quiet) / (_LEAST_CONTRAST - 1)
    first = _gauss_newton_step(noise, weight, white, np.array([0.0, 1.0, 2.0]), free=1)[bands]
    misfit = weight @ (noise - np.diag(variance))
    # Each direction of noise that σ leaves unexplained adds about 1, and chance bands²/count.
    if first < WEAK_CORRELATION / 2 and np.sum(misfit * misfit.T) < 2 + 2 * bands**2 / count:
        return BandCovariance(white)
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
            sigma = (sigma * np.exp(change[:bands])).clip(np.sqrt(least), 1.05 * largest)
            shape = (shape + change[bands:]).clip(_LOWER, _UPPER)
    if shape[0] < WEAK_CORRELATION:
        return BandCovariance(white)
    values, vectors = np.linalg.eigh(_band_correlation(shape, bands))
    return BandCovariance(sigma, vectors * np.sqrt(values.clip(_EIGENVALUE_FLOOR)) @ vectors.T)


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
