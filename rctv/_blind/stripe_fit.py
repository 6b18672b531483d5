"""Whether most lines of a family have a fault, and its covariance across the bands.

A fault is the same along the whole line, most lines have one, and the faults of neighbouring lines
are unrelated. Roads are too few for that, crop rows and tiles too regular, and both have the
spectrum of a material.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.fft import dct

from rctv._blind.band_covariance import band_variances
from rctv._blind.bands import Bands
from rctv._blind.line_sample import LineSample
from rctv._blind.patterns import Effect, LinePattern, regressor_origin
from rctv._blind.profile_filter import FaultPrior
from rctv._blind.profiles import measure_profiles
from rctv._cube import Array

_AGREEMENT_ERRORS = 4.5  # standard errors of the signs' agreement, among some hundred bands
_POOLED_AGREEMENT = 0.2  # over all bands, which the scene's own lines stay below
_SHARED_AGREEMENT = 0.4  # stricter, as a shared stripe looks much like the scene
_DENSE = 0.45  # median over root mean square: 0.67 for a Gaussian, and less if few lines differ
_LEAST_SHARE = 0.02  # of a band's noise variance; a weaker pattern costs under 0.1 dB
_SMOOTH_SPECTRUM = 0.5  # the correlation between neighbouring bands, above which it is a material
_FLAT_SPECTRUM = 0.95  # the cosine to a constant that a shared stripe's spectrum must reach
_FLAT_AMONG_STRIPES = 0.8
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


def fit_stripes(sample: LineSample, effect: Effect, bands: Bands) -> LinePattern | None:
    parts = [part for part in _halves(sample, effect, bands.zero) if part.shape[2] >= MIN_LINES - 1]
    if not parts:
        return None
    steps, precision = np.concatenate(parts, axis=2), sample.precision
    flat = 1 / bands.spread[bands.used]
    if effect is Effect.GAIN:
        signal = sample.views[0].pseudo[::4].transpose(0, 2, 1)[sample.views[0].present[::4]]
        size = np.sqrt(np.square(signal - bands.zero).sum(axis=0) / max(len(signal), 1)) + 1e-6
        precision, flat = precision * np.outer(size, size), np.ones(len(flat))
    chance = _AGREEMENT_ERRORS / np.sqrt(steps.shape[2])
    covariance = steps[0] @ steps[1].T / (4 * steps.shape[2])
    covariance += covariance.T
    # M holds these very stripes, and would hide them if there are not many more lines than bands.
    spread, unshared_precision = np.linalg.inv(precision), np.diag(precision)
    for _ in range(3):
        own = band_variances(covariance, precision).clip(0)
        precision = np.linalg.inv(spread + _RIDGE * np.diag(own))

    # The shared part is fitted beside the bands' own, so that neither passes for the other.
    reader = precision @ flat / (flat @ precision @ flat)
    own, mimic = (band_variances(part, precision) for part in (covariance, np.outer(flat, flat)))
    strength = reader @ (covariance - np.diag(own)) @ reader / max(1 - reader**2 @ mimic, 1e-6)
    spectrum = (covariance - np.diag(own - strength * mimic)) @ reader / flat
    flatness = spectrum.mean() / np.sqrt(np.mean(spectrum**2) + 1e-60)
    agreement = _agreement([(reader @ part)[:, None] for part in parts])[0]
    # Beside the bands' own stripes, a spectrum is known less well and is less likely the scene's.
    own_stripes = np.median(own * unshared_precision) > _LEAST_SHARE
    shared = flatness > (
        _FLAT_AMONG_STRIPES if own_stripes else _FLAT_SPECTRUM
    ) and agreement > max(chance, _SHARED_AGREEMENT)
    strength = max(strength, 0) * (shared and not sample.lines.slope)
    own -= strength * mimic

    agreement = _agreement([precision @ part for part in parts])
    pooled = np.median(agreement) > max(_POOLED_AGREEMENT, chance / 2)
    striped = (pooled | (agreement > chance)) & (own * unshared_precision > _LEAST_SHARE)
    seen = precision @ (covariance - strength * np.outer(flat, flat)) @ precision
    seen /= np.sqrt(np.outer(*[np.diag(precision)] * 2))
    striped &= np.trace(seen, 1) < _SMOOTH_SPECTRUM * np.trace(seen)
    unshared = np.abs(precision @ steps.mean(axis=0))
    dense = np.median(unshared, axis=1) > _DENSE * np.sqrt(np.mean(unshared**2, axis=1))
    if not sample.lines.slope and dense.mean() < 0.8:
        striped &= dense
    if not (strength or striped.any()):
        return None
    prior = FaultPrior(own * striped, np.sqrt(strength) * flat)
    return LinePattern(sample.lines, effect, prior, bands.zero)
