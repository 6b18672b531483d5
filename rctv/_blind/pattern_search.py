"""Which line patterns a scene has, told apart from its own straight and regular features.

A fault is the same along the whole line, most lines have one, and the faults of neighbouring lines
are unrelated. Roads are too few for that, crop rows and tiles too regular, and both have the
spectrum of a material.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, irfft2, rfft2
from scipy.ndimage import median_filter

from rctv._blind.bands import Bands
from rctv._blind.band_covariance import band_variances
from rctv._blind.patterns import Effect, LinePattern, Lines, PatternRemoval, regressor_origin
from rctv._blind.profiles import measure_profiles
from rctv._blind.windows import Window
from rctv._cube import Array

_MIN_SIDE = 24  # pixels; shorter or fewer lines agree by chance
_PIXELS_PER_BAND = 3  # for a band to be predicted from the others
_EDGE_IMAGES = 4  # hold nearly all of a scene's edges
_TRACES = 16  # bands in which the direction of stripes is sought
_LAGS = np.arange(5, 21)  # pixels along a line: beyond any blur, and short of a slope's error
_ALIGNMENT_ERRORS = 6  # standard errors, among some 300 directions
_AGREEMENT_ERRORS = 4.5  # standard errors of the signs' agreement, among some hundred bands
_POOLED_AGREEMENT = 0.2  # over all bands, which the scene's own lines stay below
_SHARED_AGREEMENT = 0.4  # stricter, as a shared stripe looks much like the scene
_DENSE = 0.45  # median over root mean square: 0.67 for a Gaussian, and less if few lines differ
_LEAST_SHARE = 0.02  # of a band's noise variance; a weaker pattern costs under 0.1 dB
_FLAT_SPECTRUM = 0.95  # the cosine to a constant that a shared stripe's spectrum must reach
_PEAK_RATIO = 12  # of a period's power to its neighbours'; chance gives e⁻¹² in each band
_ROUGH_PHASES = 0.25  # 1 − cos of the step in phase between bands: 1 if random, 0 for a material
_MAX_PERIODS = 4
_RIDGE = 4  # times the stripes' variance, against which their sample's scatter is small
_LEAST_GAIN = 0.02  # of log variance, for the sake of which a more complex effect is chosen


@dataclass(frozen=True)
class _Sample:
    """Windows in which the lines are columns, with the inverse covariance M of their steps."""

    views: list[Window]
    shifts: list[Array]
    lines: Lines
    precision: Array


def find_patterns(windows: Sequence[Window], bands: Bands) -> tuple[LinePattern, ...]:
    """In the order in which they are to be removed."""
    windows = [window for window in windows if min(window.present.shape) >= _MIN_SIDE]
    if sum(window.present.sum() for window in windows) < _PIXELS_PER_BAND * len(bands.used) + 1:
        return ()
    found: list[LinePattern] = []
    for along_rows in (False, True):
        for slanted in (False, True):
            sample = _aligned_sample(windows, along_rows, slanted)
            for _ in range(0 if slanted else _MAX_PERIODS):
                if not sample or not (banding := _find_banding(sample, bands)):
                    break
                found.append(banding)
                windows = _without(windows, [banding], sample)
                sample = _aligned_sample(windows, along_rows, slanted)
            if sample and (patterns := _find_stripes(windows, sample, bands)):
                found += patterns
                windows = _without(windows, patterns, sample)
    return tuple(found)


def _without(
    windows: Sequence[Window], patterns: Sequence[LinePattern], sample: _Sample
) -> list[Window]:
    copies = [window.copy() for window in windows]
    for window, shifts in zip(copies, sample.shifts, strict=True):
        for pattern in patterns:
            PatternRemoval(pattern, window, shifts).refine()
    return copies


def _step_covariance(views: Sequence[Window], lag: int = 0) -> Array:
    """Of the steps between neighbouring columns, over √2; with a `lag`, of their change."""
    total, count = 0, 0
    for view in views:
        rows = len(view.present) - lag
        stride = 1 + view.present.size * len(views) // (4000 + 20 * view.pseudo.shape[1])
        steps, present = np.diff(view.pseudo[:rows:stride]), view.present[:rows:stride]
        if lag:
            steps = (steps - np.diff(view.pseudo[lag::stride])) / np.sqrt(2)
            present = present & view.present[lag::stride]
        steps = steps.transpose(0, 2, 1)[present[:, 1:] & present[:, :-1]].astype(float)
        total, count = total + steps.T @ steps, count + len(steps)
    covariance = total / max(2 * count, 1)
    return covariance + np.diag(1e-7 * np.diag(covariance) + 1e-12)


def _aligned_sample(windows: Sequence[Window], along_rows: bool, slanted: bool) -> _Sample | None:
    """None unless what the bands do not share correlates along such lines."""
    views = [window.turned() if along_rows else window for window in windows]
    covariance = _step_covariance(views)
    precision = np.linalg.inv(covariance)
    sigma = 1 / np.sqrt(np.diag(precision))
    chosen = np.unique(np.linspace(0, len(sigma) - 1, _TRACES).round().astype(int))
    tracer = (precision[chosen] * sigma[chosen, None]).astype(np.float32)
    slope = _slope(views, tracer) if slanted else 0.0
    if slope is None:
        return None
    if not slanted:
        covariance = _step_covariance(views, lag=_LAGS[0])
        sigma = 1 / np.sqrt(np.diag(np.linalg.inv(covariance)))
    vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))[1][:, -_EDGE_IMAGES:]
    edges = (vectors.T / sigma).astype(np.float32)
    lines = Lines(along_rows, slope, sigma, edges, tracer if slanted else None)
    return _Sample(views, [lines.shifts(view) for view in views], lines, precision)


def _slope(views: Sequence[Window], tracer: Array) -> float | None:
    """The slant along which the traces correlate most, if that is significant and not upright."""
    reach, count = _LAGS[-1], 0
    table = np.zeros((len(_LAGS), 2 * reach + 1))
    for view in views:
        valid = view.present[:, 1:] & view.present[:, :-1]
        traces = np.diff(tracer @ np.ascontiguousarray(view.pseudo)).clip(-4, 4) * valid[:, None]
        shape = valid.shape[0], valid.shape[1] + 1
        spectra = rfft2(traces, shape, axes=(0, 2))
        power = np.sum(spectra.real**2 + spectra.imag**2, axis=1)
        table += irfft2(power, shape)[np.ix_(_LAGS, -np.arange(-reach, reach + 1) % shape[1])]
        count += valid.sum() * len(tracer)
    slopes = np.linspace(-1, 1, 8 * reach + 1)
    offsets = np.arange(-reach, reach + 1)
    scores = sum(
        np.interp(slopes * lag, offsets, row) for lag, row in zip(_LAGS, table, strict=True)
    )
    best = scores.argmax()
    error = max(2 * np.sqrt(count * len(_LAGS)), np.median(np.abs(scores)) / 0.6745)
    if scores[best] < _ALIGNMENT_ERRORS * error or not slopes[best]:
        return None
    return float(slopes[best])


def _halves(sample: _Sample, effect: Effect, zero: Array) -> Iterator[Array]:
    for view, shifts in zip(sample.views, sample.shifts, strict=True):
        origin = regressor_origin(effect, zero, view, shifts)
        between = None if origin is None else origin[:, 1:]
        profile = measure_profiles(view, shifts, sample.lines.edges, between).robust
        crossed = profile.weight.reshape(2, -1, profile.weight.shape[2]).sum(axis=1)
        yield profile.halves()[..., crossed.min(axis=0) > 0.02 * np.median(crossed)]


def _find_stripes(windows: Sequence[Window], sample: _Sample, bands: Bands) -> list[LinePattern]:
    """Offsets, gains or both, whichever leaves the least variance between the lines."""
    offset = _fit_pattern(sample, Effect.OFFSET, bands)
    gain = _fit_pattern(sample, Effect.GAIN, bands)
    options = [[pattern] for pattern in (offset, gain) if pattern]
    if offset and gain:
        options.append([offset, replace(gain, effect=Effect.CONTRAST)])
    if len(options) < 2:
        return options[0] if options else []
    left = []
    for patterns in options:
        views = [sample.lines.view(window) for window in _without(windows, patterns, sample)]
        left.append(np.linalg.slogdet(_step_covariance(views))[1] / len(bands.used))
    left[2] += _LEAST_GAIN + 2 / len(sample.views[0].present)
    return options[int(np.argmin(left))]


def _agreement(parts: Sequence[Array]) -> Array:
    """How alike the two halves' signs are: over the lines or the frequencies, whichever less."""
    over_lines = np.concatenate([np.diff(part) for part in parts], axis=2)
    over_frequencies = np.concatenate([dct(part)[..., part.shape[2] // 4 :] for part in parts], 2)
    means = (
        np.sign(values[0] * values[1]).mean(axis=1) for values in (over_lines, over_frequencies)
    )
    return np.minimum(*means)


def _fit_pattern(sample: _Sample, effect: Effect, bands: Bands) -> LinePattern | None:
    parts = [part for part in _halves(sample, effect, bands.zero) if part.shape[2] >= _MIN_SIDE - 1]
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
    shared = flatness > _FLAT_SPECTRUM and agreement > max(chance, _SHARED_AGREEMENT)
    strength = max(strength, 0) * (shared and not sample.lines.slope)
    own -= strength * mimic

    agreement = _agreement([precision @ part for part in parts])
    pooled = np.median(agreement) > max(_POOLED_AGREEMENT, chance / 2)
    striped = (pooled | (agreement > chance)) & (own * unshared_precision > _LEAST_SHARE)
    unshared = np.abs(precision @ steps.mean(axis=0))
    dense = np.median(unshared, axis=1) > _DENSE * np.sqrt(np.mean(unshared**2, axis=1))
    if not sample.lines.slope and dense.mean() < 0.8:
        striped &= dense
    if not (strength or striped.any()):
        return None
    return LinePattern(sample.lines, effect, own * striped, np.sqrt(strength) * flat, bands.zero)


def _find_banding(sample: _Sample, bands: Bands) -> LinePattern | None:
    """A period that stands out in the differences between bands, with a phase for each band."""
    length, rough, plain = 1024, 0, 0
    if len(bands.used) < 5:
        return None
    for view in sample.views:
        count = view.present.sum(axis=0)
        means = np.einsum("ibj,ij->bj", view.pseudo, view.present.astype(np.float32)) / count.clip(
            1
        )
        taper = np.hanning(len(count) + 1)[1:-1] * (np.minimum(count[1:], count[:-1]) > 0)
        spectra = np.fft.rfft(np.diff(means) * taper / (taper.sum() + 1e-9), length)
        rough, plain = rough + np.abs(np.diff(spectra, axis=0)) ** 2, plain + np.abs(spectra) ** 2
    cycle = length // len(count)
    # The greater of the two sides' medians, since a slope or a hump is no peak.
    sides = (
        median_filter(rough[:, ::cycle], (1, 9), mode="mirror", origin=(0, at)) for at in (-4, 4)
    )
    coarse = np.maximum(*sides)
    ratio = rough / (np.repeat(coarse, cycle, axis=1)[:, : rough.shape[1]] + 1e-30)
    peaked = ratio > _PEAK_RATIO / np.log(2)
    phases = rough / (plain[1:] + plain[:-1] + 1e-30)
    votes = peaked & (phases > _ROUGH_PHASES)
    score = np.log1p(ratio * votes).sum(axis=0)
    score[(votes.sum(axis=0) < np.maximum(max(4, len(rough) / 8), peaked.sum(axis=0) / 2))] = 0
    score[: 2 * cycle] = 0
    if not score.any():
        return None
    best = score.argmax()
    frequency = 2 * np.pi * best / length
    power = np.minimum(plain[:, best].mean(), rough[:, best].mean() / 2) / len(sample.views)
    # A band's amplitude is known to be small only where it is small.
    power = np.minimum(plain[:, best] / len(sample.views), 4 * power)
    variance = 2 * power / (2 * np.sin(frequency / 2)) ** 2
    return LinePattern(sample.lines, Effect.OFFSET, variance, 0 * variance, bands.zero, frequency)
