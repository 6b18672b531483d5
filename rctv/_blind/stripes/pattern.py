"""Faults that most lines have: offsets or gains θ drawn from a Gaussian, and periodic banding."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.stripes.profile_filter import FaultPrior, estimate_faults
from rctv._blind.stripes.profiles import (
    STRIPS,
    line_means,
    measure_profiles,
    track_lines,
)
from rctv._blind.survey.windows import SampleWindow
from rctv._cube import Array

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
    def differs_by_line(self) -> bool:
        """Whether each line of a band has a fault of its own."""
        return bool(self.prior.variance.any() and not self.prior.frequency)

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
        origin = regressor_origin(pattern.effect, pattern.zero, view, shifts)
        profiles = measure_profiles(view, shifts, pattern.lines.edges, origin)
        # What was absorbed shows how large the faults are, which few lines could not.
        shown = self.faults.var(axis=1) * pattern.differs_by_line - pattern.prior.shared**2
        prior = replace(
            pattern.prior,
            variance=np.maximum(pattern.prior.variance, shown * (pattern.prior.variance > 0)),
        )
        faults = estimate_faults(prior, pattern.lines.sigma, self.faults, profiles)
        if pattern.lines.slope:  # the short lines in the corners must not move a band's mean
            lengths = np.convolve(np.bincount(shifts), np.ones(view.pseudo.shape[2]))
            faults -= np.average(faults, axis=1, weights=lengths)[:, None]
        self._take_out(faults, origin, saturation)

    def centre_lines(self, pseudo: Array) -> None:
        """In place, give every line of a (rows, bands, columns) cube the same mean."""
        own = self.pattern.lines.view(self._view)
        view = self.pattern.lines.view(replace(own, pseudo=pseudo))
        means = line_means(view, self._shifts)
        means -= np.average(means, axis=1, weights=(means != 0).any(axis=0) + 1e-9)[:, None]
        for row, shift in zip(view.pseudo, self._shifts, strict=True):
            row -= means[:, shift : shift + row.shape[1]]

    def absorb(self, basis: Basis, saturation: Array) -> None:
        """Add to the faults what the lines still hold outside the signal's basis.

        With more bands than lines, `refine` cannot learn which spectra are the scene's.
        """
        pattern, view, shifts = self.pattern, self._view, self._shifts
        if not pattern.differs_by_line or min(view.present.shape) < 2 * STRIPS:
            return
        origin = regressor_origin(pattern.effect, pattern.zero, view, shifts)
        synthesis, analysis = basis.synthesis(), basis.analysis()
        mean, (moment, weight) = (
            basis.mean.astype(np.float32)[:, None],
            np.zeros((2, *self.faults.shape)),
        )
        for row, present, shift in zip(view.pseudo, view.present, shifts, strict=True):
            span, signal = (
                slice(shift, shift + len(present)),
                mean + synthesis @ (analysis @ (row - mean)),
            )
            factor = present * (1 if origin is None else signal - origin[:, span])
            moment[:, span] += factor * (row - signal)
            weight[:, span] += factor * factor
        variance = pattern.prior.variance[:, None]
        step = variance * moment / (variance * weight + basis.sigma[:, None] ** 2)
        self._take_out(self.faults + step, origin, saturation)

    def _take_out(self, faults: Array, origin: Array | None, saturation: Array) -> None:
        """Correct the cube by the change from the present faults to these."""
        view, shifts = self._view, self._shifts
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
