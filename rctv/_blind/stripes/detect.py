"""Whether most lines of a family have a fault, and its covariance across the bands.

A fault is the same along the whole line, most lines have one, and the faults of neighbouring lines
are unrelated. Roads are too few for that, crop rows and tiles too regular, and both have the
spectrum of a material.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from rctv._blind.noise.band_covariance import band_variances
from rctv._blind.stripes.direction import LineSample
from rctv._blind.stripes.pattern import Effect, LinePattern, regressor_origin
from rctv._blind.stripes.profile_filter import FaultPrior
from rctv._blind.stripes.profiles import measure_profiles
from rctv._blind.survey.scaling import Bands
from rctv._cube import Array

_AGREEMENT_ERRORS = 4.5  # standard errors of the signs' agreement, among some hundred bands
_POOLED_AGREEMENT = 0.2  # over all bands, which the scene's own lines stay below
_SHARED_AGREEMENT = 0.4  # stricter, as a shared stripe looks much like the scene
_DENSE = 0.45  # median over root mean square: 0.67 for a Gaussian, and less if few lines differ
_MOSTLY = 0.8  # of the striped bands are dense, or else each is judged alone
_LEAST_SHARE = 0.02  # of a band's noise variance; a weaker pattern costs under 0.1 dB
_SMOOTH_SPECTRUM = 0.5  # the correlation between neighbouring bands, above which it is a material
_FLAT_SPECTRUM = 0.95  # the cosine to a constant that a shared stripe's spectrum must reach
_FLAT_AMONG_STRIPES = 0.8  # beside the bands' own stripes, which blur that spectrum
_RIDGE = 4  # times the stripes' variance, against which their sample's scatter is small
MIN_LINES = 24  # and pixels along them; fewer agree by chance


def _halves(sample: LineSample, effect: Effect, zero: Array) -> Iterator[Array]:
    for view, shifts in zip(sample.views, sample.shifts, strict=True):
        origin = regressor_origin(effect, zero, view, shifts)
        profile = measure_profiles(view, shifts, sample.lines.edges, origin).robust
        crossed = profile.weight.reshape(2, -1, profile.weight.shape[2]).sum(axis=1)
        yield profile.halves()[..., crossed.min(axis=0) > 0.02 * np.median(crossed)]


def _agreement(parts: Sequence[Array]) -> Array:
    """How alike the two halves' signs are: over the lines or the frequencies, whichever less."""
    over_lines = np.concatenate([np.diff(part) for part in parts], axis=2)
    over_frequencies = np.concatenate(
        [dct(part * np.hanning(part.shape[2]))[..., part.shape[2] // 4 :] for part in parts], 2
    )
    means = (
        np.sign(values[0] * values[1]).mean(axis=1) for values in (over_lines, over_frequencies)
    )
    return np.minimum(*means)


@dataclass(frozen=True)
class _Evidence:
    halves: list[Array]  # each window's steps between lines: (2, bands, lines)
    covariance: Array  # between the halves, which estimates Σ
    weight: Array  # M, which hides the scene's strong spectral directions
    noise: Array  # what the other bands cannot predict of a band's variance
    chance: float  # the agreement that no sound band reaches


def fit_stripes(sample: LineSample, effect: Effect, bands: Bands) -> LinePattern | None:
    halves = [
        part for part in _halves(sample, effect, bands.zero) if part.shape[2] >= MIN_LINES - 1
    ]
    if not halves:
        return None
    precision, flat = sample.precision, 1 / bands.scale[bands.used]
    if effect is Effect.GAIN:
        signal = np.concatenate([view.pseudo[::4].mT[view.present[::4]] for view in sample.views])
        size = np.sqrt(np.square(signal - bands.zero).sum(axis=0) / max(len(signal), 1)) + 1e-6
        precision, flat = precision * np.outer(size, size), np.ones(len(flat))
    evidence, slanted = _gather(halves, precision), bool(sample.lines.slope)
    shared = flat * (0 if slanted else np.sqrt(_shared_variance(evidence, flat)))
    own = _own_variances(evidence, shared, dense_only=not slanted)
    if not (shared.any() or own.any()):
        return None
    return LinePattern(sample.lines, effect, FaultPrior(own, shared), bands.zero)


def _gather(halves: list[Array], precision: Array) -> _Evidence:
    first, second = np.concatenate(halves, axis=2)
    cross = first @ second.T / (2 * first.shape[1])  # a step holds the faults of two lines
    covariance, spread, weight = (cross + cross.T) / 2, np.linalg.inv(precision), precision
    # M holds these very stripes, and would hide them if there are not many more lines than bands.
    for _ in range(3):
        weight = np.linalg.inv(
            spread + _RIDGE * np.diag(band_variances(covariance, weight).clip(0))
        )
    chance = _AGREEMENT_ERRORS / np.sqrt(first.shape[1])
    return _Evidence(halves, covariance, weight, 1 / np.diag(precision), chance)


def _shared_variance(found: _Evidence, flat: Array) -> float:
    """Fit the variance of shared stripes with the spectrum `flat`; 0 if there are none."""
    reader = found.weight @ flat / (flat @ found.weight @ flat)
    own = band_variances(found.covariance, found.weight)
    mimic = band_variances(np.outer(flat, flat), found.weight)  # what `own` takes of such stripes
    variance = (
        reader @ (found.covariance - np.diag(own)) @ reader / max(1 - reader**2 @ mimic, 1e-6)
    )
    spectrum = (found.covariance - np.diag(own - variance * mimic)) @ reader / flat
    needed = _FLAT_AMONG_STRIPES if np.median(own / found.noise) > _LEAST_SHARE else _FLAT_SPECTRUM
    is_flat = spectrum.mean() > needed * np.sqrt(np.mean(spectrum**2))
    agreement = _agreement([(reader @ part)[:, None] for part in found.halves])[0]
    return max(variance, 0) if is_flat and agreement > max(found.chance, _SHARED_AGREEMENT) else 0


def _own_variances(found: _Evidence, shared: Array, dense_only: bool) -> Array:
    """Fit each band's stripe variance. Sparse upright stripes are left to `LineFaults`."""
    weight, covariance = found.weight, found.covariance - np.outer(shared, shared)
    seen = weight @ covariance @ weight / np.sqrt(np.outer(np.diag(weight), np.diag(weight)))
    if np.trace(seen, 1) >= _SMOOTH_SPECTRUM * np.trace(seen):
        return np.zeros(len(weight))
    variance, residuals = (
        band_variances(covariance, weight),
        [weight @ part for part in found.halves],
    )
    agreement = _agreement(residuals)
    pooled = np.median(agreement) > max(_POOLED_AGREEMENT, found.chance / 2)
    striped = (pooled | (agreement > found.chance)) & (variance > _LEAST_SHARE * found.noise)
    sizes = np.abs(np.concatenate(residuals, axis=2).mean(axis=0))
    dense = np.median(sizes, axis=1) > _DENSE * np.sqrt(np.mean(sizes**2, axis=1))
    if dense_only and np.sum(dense & striped) < _MOSTLY * striped.sum():
        striped &= dense
    return np.where(striped, variance, 0)
