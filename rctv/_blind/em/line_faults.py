"""Offsets and failures of single rows and columns, judged from the leave-one-out residual r."""

import numpy as np
from scipy.ndimage import median_filter

from rctv._cube import Array

_STANDARD_ERRORS = 3.8  # one sound line in 7000 has such an offset by chance
_MIN_VALUES = 6  # on a line, to judge it at all
_MAX_INFLATION = 2  # of the standard error; more would hide stripes that are many
_SMOOTH = 0.6  # the correlation between neighbouring bands; two alike by chance give 0.5
_NEIGHBOURS = 31  # lines whose median offset is signal
_EXTRA_OUTLIERS = 0.2  # the share, beyond its band's and chance, at which a line has failed
_BLANK_RATIO = 1.3  # of the prediction's squared error to a constant's, at which it has too
_BLANK_MARGIN = 40  # variances by which chance could tip that ratio


class LineFaults:
    """The lines of one direction, as (bands, lines) arrays. A failed line has no `trust`."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.offsets = np.zeros(shape, np.float32)
        self.trust = np.ones(shape, np.float32)

    def update(self, sums: Array, band_variance: Array) -> float:
        """From Σ of 1, w, wr, wr², y, y², r and r², with r net of the present offset.

        Returns the offsets' mean squared change over the variance, plus the share of changed trust.
        """
        old_offsets, old_trust = self.offsets.copy(), self.trust.copy()
        count, weight, wr, wrr, y, yy, r, rr = sums.astype(np.float64)
        total, variance = np.maximum(weight, _MIN_VALUES), band_variance[:, None]
        shift = wr / total
        offsets = self.offsets + shift
        # What neighbouring lines share is signal that the prediction missed.
        offsets -= _running_median(offsets)
        scores = np.abs(offsets) * np.sqrt(total / np.maximum(wrr / total - shift**2, variance))
        # Errors of the prediction run along lines too, which widens the scores of sound lines.
        inflation = (np.median(scores, axis=1, keepdims=True) / 0.6745).clip(1, _MAX_INFLATION)
        striped = (weight >= _MIN_VALUES) & (scores > _STANDARD_ERRORS * inflation)
        # Each band's stripes are its own. An offset with a smooth spectrum is a road or a hedge.
        signed = np.copysign(scores, offsets)
        smooth = np.sum(signed[1:] * signed[:-1], axis=0) > _SMOOTH * np.sum(signed**2, axis=0)
        self.offsets[:] = np.where(striped & ~smooth, offsets, 0)

        enough, count = count >= _MIN_VALUES, np.maximum(count, 1)
        lost = 1 - weight / count
        usual = np.median(np.where(enough, lost, 0), axis=1, keepdims=True).clip(0)
        mostly_outliers = lost > usual + _EXTRA_OUTLIERS + 6 * np.sqrt((usual + 0.02) / count)
        blank = rr - r**2 / count > _BLANK_RATIO * (yy - y**2 / count) + _BLANK_MARGIN * variance
        self.trust[:] = ~(enough & (mostly_outliers | blank))
        moved = np.square(self.offsets - old_offsets) / variance
        return float(np.mean(moved + (self.trust != old_trust)))


def _running_median(offsets: Array) -> Array:
    """Along the lines. SciPy's filter is ten times as quick on one flat run."""
    reach = _NEIGHBOURS // 2
    padded = np.pad(offsets, ((0, 0), (reach, reach)), "reflect")
    return median_filter(padded.ravel(), _NEIGHBOURS).reshape(padded.shape)[:, reach:-reach]
