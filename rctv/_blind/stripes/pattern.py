"""Faults that most lines have: offsets or gains θ drawn from a Gaussian, and periodic banding."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from rctv._blind.stripes.profile_filter import FaultPrior, estimate_faults
from rctv._blind.stripes.profiles import (
    STRIPS,
    line_means,
    measure_profiles,
    readmit_lines,
    track_lines,
)
from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array

_LARGEST_FAULT = 7  # standard deviations; the filter would take a larger one for the scene
_MAX_LOG_GAIN = 1.0  # a line beyond it has failed, and dividing would only amplify its noise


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

    def view(self, window: SampleWindow) -> SampleWindow:
        return window.turned() if self.along_rows else window

    def shifts(self, view: SampleWindow) -> Array:
        if self.tracer is None:
            return np.zeros(len(view.present), int)
        return track_lines(view, self.slope, self.tracer)


@dataclass(frozen=True)
class LinePattern:
    lines: Lines
    effect: Effect
    prior: FaultPrior
    zero: Array  # of the signal

    @property
    def striped_bands(self) -> Array:
        return np.asarray((self.prior.variance > 0) | (self.prior.shared != 0))

    def describe(self) -> str:
        lines = "row" if self.lines.along_rows else "column"
        if self.prior.frequency:
            return f"banding every {2 * np.pi / self.prior.frequency:.1f} {lines}s"
        if self.lines.slope:
            return "slanted stripes"
        if self.effect is not Effect.OFFSET:
            return f"a gain for each {lines}"
        shared = np.mean(self.prior.shared**2) > np.mean(self.prior.variance)
        return f"{lines} stripes that the bands share" if shared else f"an offset for each {lines}"


class PatternRemoval:
    """The faults of one cube's lines, which each `refine` estimates anew."""

    def __init__(
        self, pattern: LinePattern, window: SampleWindow, shifts: Array | None = None
    ) -> None:
        self.pattern, self._view = pattern, pattern.lines.view(window)
        self._shifts = pattern.lines.shifts(self._view) if shifts is None else shifts
        _, bands, columns = self._view.pseudo.shape
        self.faults = np.zeros((bands, columns + self._shifts.max()))  # θ; of a gain, its log

    def refine(self, saturation: Array) -> None:
        """Correct the pseudo-observations, and the measurements but for their saturation values."""
        pattern, view, shifts = self.pattern, self._view, self._shifts
        if min(view.present.shape) < 2 * STRIPS or not view.present.any():
            return
        if pattern.lines.slope:
            largest = _LARGEST_FAULT * np.sqrt(pattern.prior.variance)
            readmit_lines(view, shifts, pattern.lines.sigma, largest)
        origin = regressor_origin(pattern.effect, pattern.zero, view, shifts)
        profiles = measure_profiles(view, shifts, pattern.lines.edges, origin)
        faults = estimate_faults(pattern.prior, pattern.lines.sigma, self.faults, profiles)
        if pattern.lines.slope:  # the short lines in the corners must not move a band's mean
            lengths = np.convolve(np.bincount(shifts), np.ones(view.pseudo.shape[2]))
            faults -= np.average(faults, axis=1, weights=lengths)[:, None]
        if origin is not None:
            faults = faults.clip(-_MAX_LOG_GAIN, _MAX_LOG_GAIN)
        change, self.faults = (faults - self.faults).astype(np.float32), faults
        if origin is not None:
            change = -np.expm1(-change)
        for measured, pseudo, shift in zip(view.measured, view.pseudo, shifts, strict=True):
            span = slice(shift, shift + pseudo.shape[1])
            free = (measured != saturation[:, :1]) & (measured != saturation[:, 1:])
            for line, chosen in ((pseudo, True), (measured, free)):
                line -= change[:, span] * chosen * (1 if origin is None else line - origin[:, span])


def regressor_origin(
    effect: Effect, zero: Array, view: SampleWindow, shifts: Array
) -> Array | None:
    """(bands, lines) values of the signal at which a fault does nothing; None for an offset."""
    if effect is Effect.OFFSET:
        return None
    if effect is Effect.CONTRAST:
        return line_means(view, shifts)
    shape = len(zero), view.present.shape[1] + shifts.max()
    return np.broadcast_to(zero.astype(np.float32)[:, None], shape)
