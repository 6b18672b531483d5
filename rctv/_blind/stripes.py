"""Offsets and failures of whole lines, judged from the residual."""

import numpy as np

from rctv._blind.law import Law
from rctv._cube import Array

_STANDARD_ERRORS = 3.8
_MIN_VALUES = 6


class Stripes:
    """The lines of one direction, as (bands, lines) arrays."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.offsets = np.zeros(shape, np.float32)
        self.trust = np.ones(shape, np.float32)

    def update(self, sums: Array, law: Law) -> None:
        """From each line's count, Σw, Σwr and Σwr², with r net of the present offset."""
        count, weight, first, second = sums.astype(np.float64)
        enough = weight >= _MIN_VALUES
        total = np.maximum(weight, _MIN_VALUES)
        shift = first / total
        variance = np.maximum(second / total - shift**2, law.variance[:, 3:])
        offsets = self.offsets + shift
        significant = offsets**2 * total > _STANDARD_ERRORS**2 * variance
        self.offsets[:] = np.where(enough & significant, offsets, 0)

        # A line with far more outliers than its band has failed, whatever noise lies on top.
        lost = 1 - weight / np.maximum(count, 1)
        usual = np.median(np.where(count >= _MIN_VALUES, lost, law.share[:, None]), axis=1)[:, None]
        excess = 0.2 + 6 * np.sqrt((usual.clip(0) + 0.02) / np.maximum(count, 1))
        self.trust[:] = (count < _MIN_VALUES) | (lost < usual + excess)
