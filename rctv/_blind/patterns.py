"""Faults that most lines have: offsets or gains θ drawn from a Gaussian, and periodic banding.

The profile of the lines is θ plus an error that the scene causes. That error has few spectral
directions and falls with the frequency across the lines, so a Wiener filter in those directions
and frequencies separates the two.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.fft import dct, idct

from rctv._blind.profiles import STRIPS, Profile, line_means, measure_profiles, track_lines
from rctv._blind.windows import Window
from rctv._cube import Array

_MAX_LOG_GAIN = 1.0  # a line beyond it has failed, and dividing would only amplify its noise
_BIN_GROWTH = 1.4  # of the frequency bins in which the error's power is taken as constant
_LEAST_BIN = 4
_POWER_ERRORS = 2  # standard errors by which a bin's power must exceed the stripes' to be signal
_NEIGHBOUR_CYCLES = np.array([-4, -3, -2, 2, 3, 4])  # show the scene's power beside a period


class Effect(Enum):
    """What θ multiplies."""

    OFFSET = "1"
    GAIN = "the signal"
    CONTRAST = "the signal less its line's mean: a gain beside an offset"


@dataclass(frozen=True)
class Lines:
    """A family of parallel lines, and the noise without their faults."""

    along_rows: bool
    slope: float
    sigma: Array
    edges: Array  # gives the strongest coefficient images, whose noise is 1
    tracer: Array | None = None  # gives residuals in which slanted stripes show

    def view(self, window: Window) -> Window:
        return window.turned() if self.along_rows else window

    def shifts(self, view: Window) -> Array:
        if self.tracer is None:
            return np.zeros(len(view.present), int)
        return track_lines(view, self.slope, self.tracer)


@dataclass(frozen=True)
class LinePattern:
    """θ of one line has the covariance diag(variance) + shared·sharedᵀ across the bands."""

    lines: Lines
    effect: Effect
    variance: Array
    shared: Array
    zero: Array  # of the signal
    frequency: float = 0  # of banding, in radians a line

    def describe(self) -> str:
        lines = "row" if self.lines.along_rows else "column"
        if self.frequency:
            return f"banding every {2 * np.pi / self.frequency:.1f} {lines}s"
        if self.lines.slope:
            return "slanted stripes"
        if self.effect is not Effect.OFFSET:
            return f"a gain for each {lines}"
        shared = np.mean(self.shared**2) > np.mean(self.variance)
        return f"{lines} stripes that the bands share" if shared else f"an offset for each {lines}"


class PatternRemoval:
    """The faults of one cube's lines, which each `refine` estimates anew."""

    def __init__(self, pattern: LinePattern, window: Window, shifts: Array | None = None) -> None:
        self.pattern, self._view = pattern, pattern.lines.view(window)
        self._shifts = pattern.lines.shifts(self._view) if shifts is None else shifts
        _, bands, columns = self._view.pseudo.shape
        self.faults = np.zeros((bands, columns + self._shifts.max()))  # θ; of a gain, its log

    def refine(self, measured: Array | None = None, saturation: Array | None = None) -> None:
        """Correct the pseudo-observations, and `measured` except at its saturation values."""
        pattern, view = self.pattern, self._view
        if min(view.present.shape) < 2 * STRIPS or not view.present.any():
            return
        origin = regressor_origin(pattern.effect, pattern.zero, view, self._shifts)
        profiles = measure_profiles(view, self._shifts, pattern.lines.edges, _between(origin))
        faults = _estimate(pattern, self.faults, profiles.plain, profiles.robust)
        if origin is not None:
            faults = faults.clip(-_MAX_LOG_GAIN, _MAX_LOG_GAIN)
        change, self.faults = (faults - self.faults).astype(np.float32), faults
        factor = None if origin is None else -np.expm1(-change)
        if measured is not None and pattern.lines.along_rows:
            measured = measured.transpose(2, 1, 0)
        for row, shift in enumerate(self._shifts):
            span = slice(shift, shift + view.pseudo.shape[2])
            for cube in (view.pseudo,) if measured is None else (view.pseudo, measured):
                line = cube[row]
                fault = (
                    change[:, span]
                    if origin is None
                    else factor[:, span] * (line - origin[:, span])
                )
                if cube is measured and saturation is not None:
                    fault = fault * ((line != saturation[:, :1]) & (line != saturation[:, 1:]))
                line -= fault


def regressor_origin(effect: Effect, zero: Array, view: Window, shifts: Array) -> Array | None:
    """(bands, lines) values of the signal at which a fault does nothing; None for an offset."""
    if effect is Effect.OFFSET:
        return None
    if effect is Effect.CONTRAST:
        return line_means(view, shifts)
    shape = len(zero), view.present.shape[1] + shifts.max()
    return np.broadcast_to(zero.astype(np.float32)[:, None], shape)


def _between(origin: Array | None) -> Array | None:
    return None if origin is None else (origin[:, 1:] + origin[:, :-1]) / 2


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


def _estimate(pattern: LinePattern, known: Array, plain: Profile, robust: Profile) -> Array:
    variance = pattern.variance + pattern.shared**2
    # In these units the noise of every band's profile is 1.
    unit = pattern.lines.sigma / np.sqrt(plain.weight.sum(axis=0).mean(axis=1) + 1e-30)
    ridge = (pattern.lines.sigma**2 / np.maximum(variance, 10 * unit**2))[:, None]
    steps = [_Steps.of(profile, known, ridge) for profile in (plain, robust)]
    errors = np.concatenate(steps[0].errors, axis=1) / unit[:, None]
    vectors = np.linalg.eigh(errors @ errors.T)[1]
    analysis = vectors.T / unit
    prior = analysis * pattern.variance @ analysis.T + np.outer(*[analysis @ pattern.shared] * 2)
    steps = [part.seen_by(analysis) for part in steps]
    if pattern.frequency:
        faults = _banding(steps[0].value, plain.weight[:, 0].sum(axis=0), prior, pattern.frequency)
    else:
        faults = _wiener(steps, prior)
    return unit[:, None] * vectors @ faults


def _spectrum(steps: Array) -> Array:
    return dct(np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1), norm="ortho")


def _wiener(steps: list[_Steps], prior: Array) -> Array:
    """Σ(Σ + E)⁻¹·profile in each bin, from whichever profile has the smaller error E there."""
    spectra = np.array([_spectrum(part.value) for part in steps])
    scatter = np.array([np.square(_spectrum(part.errors)).sum(axis=0) for part in steps])
    faults, directions, start = np.zeros(spectra.shape[1:]), np.arange(len(prior)), 1
    while start < faults.shape[1]:
        stop = max(start + _LEAST_BIN, int(start * _BIN_GROWTH))
        span = slice(start, stop if stop + _LEAST_BIN <= faults.shape[1] else faults.shape[1])
        explained = np.diag(prior) * (1 + _POWER_ERRORS * np.sqrt(2 / (span.stop - start)))
        excess = np.mean(spectra[..., span] ** 2, axis=2) - explained
        error = np.maximum(scatter[..., span].mean(axis=2), excess).clip(1)
        profile = spectra[error.argmin(axis=0), directions, span]
        faults[:, span] = prior @ np.linalg.solve(prior + np.diag(error.min(axis=0)), profile)
        start = span.stop
    return idct(faults, norm="ortho")


def _banding(steps: Array, weight: Array, prior: Array, frequency: float) -> Array:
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
    reach = 2 * np.pi / 128
    while reach > cycle / 500:
        options = np.linspace(-reach, reach, 2 * max(4, int(2 * reach / cycle)) + 1) + frequency
        fits = [np.sum(fitted(scaled, at) ** 2 * weight) for at in options]
        frequency, reach = options[np.argmax(fits)], options[1] - options[0]
    rest = steps - fitted(steps, frequency)
    beside = (frequency + cycle * _NEIGHBOUR_CYCLES).clip(cycle, np.pi - cycle)
    error = np.mean([np.mean(amplitudes(rest, at) ** 2, axis=1) for at in beside], axis=0)
    shrunk = prior @ np.linalg.solve(prior + np.diag(error + 1e-9), amplitudes(steps, frequency))
    return shrunk @ waves(frequency)
