"""The direction in which a scene's stripes run, and the sample windows seen along it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.ndimage import median_filter

from rctv._blind.stripes.pattern import Lines
from rctv._blind.survey.scaling import Bands
from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array

_EDGE_IMAGES = 4  # hold nearly all of a scene's edges
_TRACES = 16  # bands in which the direction of stripes is sought
_LAGS = np.arange(5, 21)  # pixels along a line: beyond any blur, and short of a slope's error
_SLOPES = np.arange(-80, 81) / 80  # a quarter of a pixel apart at the longest lag
_HINT_ERRORS = 2  # standard errors, below which the costlier tests could find nothing
_ALIGNMENT_ERRORS = 6  # standard errors, among some 300 directions


@dataclass(frozen=True)
class LineSample:
    """Windows in which the lines are columns, with the inverse covariance M of their steps."""

    views: list[SampleWindow]
    shifts: list[Array]
    lines: Lines
    precision: Array
    aligned: bool  # whether anything correlates along the lines


def step_covariance(views: Sequence[SampleWindow], lag: int = 0) -> Array:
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


def sample_lines(
    windows: Sequence[SampleWindow], bands: Bands, along_rows: bool, straight_only: bool
) -> LineSample:
    """Along the slant at which what the bands do not share correlates, or else straight."""
    views = [window.turned() if along_rows else window for window in windows]
    covariance = step_covariance(views)
    precision = np.linalg.inv(covariance)
    sigma = 1 / np.sqrt(np.diag(precision))
    # Bands from all over the spectrum, and those that hold far more alone than their neighbours do.
    restless = np.argsort(sigma / median_filter(sigma, 7, mode="mirror"))[-_TRACES // 4 :]
    chosen = np.union1d(np.linspace(0, len(sigma) - 1, _TRACES).round().astype(int), restless)
    tracer = (precision[chosen] * sigma[chosen, None]).astype(np.float32)
    scores = _alignment(views, tracer)
    slanted = scores.max() > _ALIGNMENT_ERRORS and not straight_only
    slope = float(_SLOPES[scores.argmax()]) if slanted else 0.0
    aligned = slanted or scores[len(scores) // 2] > _HINT_ERRORS
    if not aligned:  # what all bands share is missing from those traces
        flat = 1 / bands.scale[bands.used]
        reader = (precision @ flat / np.sqrt(flat @ precision @ flat)).astype(np.float32)
        aligned = _alignment(views, reader[None])[len(scores) // 2] > _HINT_ERRORS
    if not slope:
        covariance = step_covariance(views, lag=_LAGS[0])
        precision = np.linalg.inv(covariance)  # without the stripes, which it would hide
        sigma = 1 / np.sqrt(np.diag(precision))
    vectors = np.linalg.eigh(covariance / np.outer(sigma, sigma))[1][:, -_EDGE_IMAGES:]
    edges = (vectors.T / sigma).astype(np.float32)
    lines = Lines(along_rows, slope, sigma, edges, tracer if slope else None)
    shifts = [lines.shifts(view) for view in views]
    return LineSample(views, shifts, lines, precision, aligned)


def _alignment(views: Sequence[SampleWindow], tracer: Array) -> Array:
    """How much the traces correlate along each of `_SLOPES`, in standard errors."""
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
    offsets = np.arange(-reach, reach + 1)
    scores = sum(
        np.interp(_SLOPES * lag, offsets, row) for lag, row in zip(_LAGS, table, strict=True)
    )
    scores -= np.median(scores)
    error = max(2 * np.sqrt(count * len(_LAGS)), np.median(np.abs(scores)) / 0.6745)
    return np.asarray(scores / max(error, 1))
