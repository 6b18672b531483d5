"""Offsets and failures of single rows and columns.

The leave-one-out residual r proposes them. The measurements themselves must then bear them out,
since a model that is wrong about a band is wrong along every line of it.
"""

import numpy as np
from scipy.ndimage import median_filter

from rctv._blind.noise.adjacent_bands import AdjacentBands
from rctv._blind.survey.samples import quantile, typical_size
from rctv._cube import Array

_STANDARD_ERRORS = 3.8  # one sound line in 7000 has such an offset by chance
_MIN_VALUES = 6  # on a line, to judge it at all
_MAX_INFLATION = 2  # of the standard error; more would hide stripes that are many
_SMOOTH = 0.6  # the correlation between neighbouring bands; two alike by chance give 0.5
_EVEN = 2  # times its extra scatter, that a line's squared offset must reach
_NEIGHBOURS = 31  # lines whose median offset is signal
_EXTRA_OUTLIERS = 0.2  # the share, beyond its band's and chance, at which a line has failed
_WHOLE_LINE = 0.8  # of its values are off, if a line has failed whatever the others do
_BLANK_RATIO = 1.3  # of the prediction's squared error to a constant's, at which it has too
_BLANK_MARGIN = 40  # variances by which chance could tip that ratio
_WIDEST = 8  # lines; a detector seldom loses more side by side
_FAILED_SHARE, _FAILED = 0.3, 2.5  # of a failed line's values are so many τ from both sides
_FLAT = 0.5  # of its neighbours' spread is left in a line with no scene, and of it is off
_MANY_STRIPES = 3  # in a band, which show that it has stripes
_AMONG_MANY, _ALONE = 1.5, 5.0  # standard errors, by which a stripe must show in the measurements

_MEDIAN_ERROR = np.sqrt(np.pi / 2)  # over that of a mean


class LineFaults:
    """The lines of one direction, as (bands, lines) arrays. A failed line has no `trust`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.offsets = np.zeros(shape, np.float32)
        self.trust = np.ones(shape, np.float32)

    def update(
        self, sums: Array, band_variance: Array, measured: Array, pseudo: Array, fit: AdjacentBands
    ) -> float:
        """Renew from Σ of 1, w, wr, wr², y, y², r and r², with r net of the present offset.

        The lines are the columns of the two cubes.
        Returns the offsets' mean squared change over the variance, plus the share of changed trust.
        """
        old_offsets, old_trust = self.offsets.copy(), self.trust.copy()
        count, weight, wr, wrr, y, yy, r, rr = sums.astype(np.float64)
        total, variance = np.maximum(weight, _MIN_VALUES), band_variance[:, None]
        shift = wr / total
        offsets = self.offsets + shift
        # What neighbouring lines share is signal that the prediction missed.
        offsets -= _running_median(offsets)
        scatter = np.maximum(wrr / total - shift**2, variance)
        scores = np.abs(offsets) * np.sqrt(total / scatter)
        # Errors of the prediction run along lines too, which widens the scores of sound lines.
        inflation = (np.median(scores, axis=1, keepdims=True) / 0.6745).clip(1, _MAX_INFLATION)
        striped = (weight >= _MIN_VALUES) & (scores > _STANDARD_ERRORS * inflation)
        # An offset moves the whole line. A feature on a part of it shows as scatter.
        striped &= offsets**2 > _EVEN * (
            scatter - _EVEN * np.median(scatter, axis=1, keepdims=True)
        )
        # Each band's stripes are its own. An offset with a smooth spectrum is a road or a hedge.
        signed = np.copysign(scores, offsets)
        smooth = np.sum(signed[1:] * signed[:-1], axis=0) > _SMOOTH * np.sum(signed**2, axis=0)
        self.offsets[:] = np.where(striped & ~smooth, offsets, 0)

        enough, count = count >= _MIN_VALUES, np.maximum(count, 1)
        lost = 1 - weight / count
        usual = np.median(np.where(enough, lost, 0), axis=1, keepdims=True).clip(0)
        mostly_outliers = lost > usual + _EXTRA_OUTLIERS + 6 * np.sqrt((usual + 0.02) / count)
        # A feature can cover a part of several lines, but a detector element spoils one.
        beside = np.pad(lost - usual, ((0, 0), (1, 1)))
        alone = np.maximum(beside[:, 2:], beside[:, :-2]) < (lost - usual) / 3
        mostly_outliers &= alone | (lost > _WHOLE_LINE)
        blank = rr - r**2 / count > _BLANK_RATIO * (yy - y**2 / count) + _BLANK_MARGIN * variance
        self.trust[:] = ~(enough & (mostly_outliers | blank))
        self._confirm(measured, pseudo, fit)
        moved = np.square(self.offsets - old_offsets) / variance
        return float(np.mean(moved + (self.trust != old_trust)))

    def _confirm(self, measured: Array, pseudo: Array, fit: AdjacentBands) -> None:
        """Withdraw the faults that do not show in a band's own part e, beside sound lines."""
        band, line = np.nonzero((self.offsets != 0) | (self.trust == 0))
        count, places = self.trust.shape[1], np.arange(self.trust.shape[1])
        left = np.maximum.accumulate(np.where(self.trust > 0, places, -count), axis=1)
        right = np.minimum.accumulate(np.where(self.trust > 0, places, 2 * count)[:, ::-1], 1)[
            :, ::-1
        ]
        sides = np.array(
            [left[band, (line - 1).clip(0)], right[band, (line + 1).clip(max=count - 1)]]
        )
        near = (sides != line) & (np.abs(sides - line) <= _WIDEST)
        sides = np.where(near, sides, sides[::-1]).clip(0, count - 1)
        own = fit.own_part(measured, pseudo, band, line)
        beside = [fit.own_part(measured, pseudo, band, s) - self.offsets[band, s] for s in sides]
        steps = own - np.array(beside)

        # The two sides must agree with each other better than with the line.
        off = np.fmin(*np.abs(steps)) > np.fmax(_FAILED * fit.scatter[band], np.ptp(steps, axis=0))
        share = off.sum(axis=0) / np.isfinite(own).sum(axis=0).clip(1) * near.any(axis=0)
        partly = (self.trust[band, line] == 0) & (share > _FAILED_SHARE)
        spreads = [
            typical_size((values - quantile(values.T, 0.5)).T)
            for values in (measured[:, band, at] for at in (line, *sides))
        ]
        flat = (spreads[0] < _FLAT * np.fmin(*spreads[1:])) & near.all(axis=0) & (share > _FLAT)
        # One line that is off in part may be a road. Several, in several bands, are the detector.
        several = _are_several(band[partly], line[partly])
        failed = partly & (several | flat | (share > _WHOLE_LINE))
        signed = steps.mean(axis=0).T * np.sign(self.offsets[band, line])[:, None]
        middle = quantile(signed, 0.5)
        error = _MEDIAN_ERROR * typical_size(signed - middle[:, None]) / np.sqrt(len(measured))
        clear = middle > _STANDARD_ERRORS * error
        many = np.bincount(band[clear], minlength=len(self.trust))[band] >= _MANY_STRIPES
        many |= _are_several(band[clear], line[clear])
        striped = middle > np.where(many, _AMONG_MANY, _ALONE) * error
        self.trust[band, line] = np.maximum(self.trust[band, line], ~failed)
        self.offsets[band, line] *= striped


def _are_several(band: Array, line: Array) -> bool:
    """Whether faults lie on more lines, and in more bands, than one feature would cover."""
    return min(len(np.unique(band)), len(np.unique(line))) > _MANY_STRIPES


def _running_median(offsets: Array) -> Array:
    """Along the lines. SciPy's filter is ten times as quick on one flat run."""
    reach = _NEIGHBOURS // 2
    padded = np.pad(offsets, ((0, 0), (reach, reach)), "reflect")
    return median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)[:, reach:-reach]
