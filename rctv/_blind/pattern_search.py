"""Which line patterns a scene has, told apart from its own straight and regular features.

A fault is the same along the whole line, most lines have one, and the faults of neighbouring lines
are unrelated. Roads are too few for that, crop rows and tiles too regular, and both have the
spectrum of a material.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct, irfft2, rfft2

from rctv._blind.banding import find_banding
from rctv._blind.bands import Bands
from rctv._blind.band_covariance import band_variances
from rctv._blind.patterns import Effect, LinePattern, Lines, PatternRemoval, regressor_origin
from rctv._blind.profile_filter import FaultPrior
from rctv._blind.profiles import measure_profiles, readmit_lines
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
_MAX_FAMILIES, _MAX_PERIODS = 2, 4  # of lines near one axis, and of banding along it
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

    def search(sample: _Sample, find: Callable[[_Sample], list[LinePattern]]) -> bool:
        nonlocal windows
        if patterns := find(sample):
            found.extend(patterns)
            windows = _without(windows, patterns, sample, bands)
        return bool(patterns)

    def stripes(sample: _Sample) -> list[LinePattern]:
        return _find_stripes(windows, sample, bands)

    for along_rows in (False, True):
        # The strongest family first, since it hides the others or passes for them.
        slanted = straight = False
        for _ in range(_MAX_FAMILIES):
            sample = _aligned_sample(windows, along_rows, straight_only=slanted)
            if straight and not sample.lines.slope:
                break
            if sample.lines.slope:
                slanted = True
                search(sample, stripes)
                continue
            straight, before = True, len(found)
            for _ in range(_MAX_PERIODS):
                if not search(
                    sample, lambda sample: find_banding(sample.views, sample.lines, bands)
                ):
                    break
                sample = _aligned_sample(windows, along_rows, straight_only=True)
            search(sample, stripes)
            if len(found) == before:
                break
    return tuple(found)


def _without(
    windows: Sequence[Window], patterns: Sequence[LinePattern], sample: _Sample, bands: Bands
) -> list[Window]:
    copies = [window.copy() for window in windows]
    for window, shifts in zip(copies, sample.shifts, strict=True):
        for pattern in patterns:
            PatternRemoval(pattern, window, shifts).refine(bands.saturation)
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


def _aligned_sample(windows: Sequence[Window], along_rows: bool, straight_only: bool) -> _Sample:
    """Along the slant at which what the bands do not share correlates, or else straight."""
    views = [window.turned() if along_rows else window for window in windows]
    covariance = _step_covariance(views)
    precision = np.linalg.inv(covariance)
    sigma = 1 / np.sqrt(np.diag(precision))
    chosen = np.unique(np.linspace(0, len(sigma) - 1, _TRACES).round().astype(int))
    tracer = (precision[chosen] * sigma[chosen, None]).astype(np.float32)
    slope = 0.0 if straight_only else _slope(views, tracer)
    if not slope:
        covariance = _step_covariance(views, lag=_LAGS[0])
        sigma = 1 / np.sqrt(np.diag(np.linalg.inv(covariance)))
    vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))[1][:, -_EDGE_IMAGES:]
    edges = (vectors.T / sigma).astype(np.float32)
    lines = Lines(along_rows, slope, sigma, edges, tracer if slope else None)
    shifts = [lines.shifts(view) for view in views]
    if slope:
        views = [view.copy() for view in views]
        for view, shift in zip(views, shifts, strict=True):
            readmit_lines(view, shift, sigma)
    return _Sample(views, shifts, lines, precision)


def _slope(views: Sequence[Window], tracer: Array) -> float:
    """The slant along which the traces correlate most, if that is significant; otherwise 0."""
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
    return float(slopes[best]) if scores[best] > _ALIGNMENT_ERRORS * error else 0.0


def _halves(sample: _Sample, effect: Effect, zero: Array) -> Iterator[Array]:
    for view, shifts in zip(sample.views, sample.shifts, strict=True):
        origin = regressor_origin(effect, zero, view, shifts)
        profile = measure_profiles(view, shifts, sample.lines.edges, origin).robust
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
        views = [sample.lines.view(window) for window in _without(windows, patterns, sample, bands)]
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
    # Beside the bands' own stripes, a spectrum is known less well and is less likely the scene's.
    own_stripes = np.median(own * unshared_precision) > _LEAST_SHARE
    shared = flatness > _FLAT_SPECTRUM - 0.15 * own_stripes and agreement > max(
        chance, _SHARED_AGREEMENT
    )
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
    prior = FaultPrior(own * striped, np.sqrt(strength) * flat)
    return LinePattern(sample.lines, effect, prior, bands.zero)
