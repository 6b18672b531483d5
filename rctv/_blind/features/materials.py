"""What all pixels of one brightness have lost alike, such as a lake's own spectrum.

A basis leaves out what is faint in each pixel. Over a thousand pixels, that is no longer faint.
"""

import numpy as np

from rctv._cube import Array
from rctv._runtime.threads import for_rows

_CLASSES = 12
_STANDARD_ERRORS = 3.0


def class_means(residual: Array, estimate: Array, area: float) -> tuple[Array, Array]:
    """Each pixel's class of brightness, and the (bands, classes) mean residuals beyond chance.

    The cubes are (rows, bands, columns), and `area` pixels' noise counts as one value.
    """
    brightness = np.nan_to_num(estimate.mean(axis=1))
    edges = np.quantile(brightness[::2, ::2], np.arange(1, _CLASSES) / _CLASSES)
    classes, members = np.searchsorted(edges, brightness), np.eye(_CLASSES, dtype=np.float32)

    def add(span: slice) -> Array:
        parts = residual[span], (residual[span] != 0).astype(np.float32)
        return np.array([(part @ members[classes[span]]).sum(axis=0) for part in parts], float)

    total, count = np.sum(for_rows(add, residual.shape), axis=0)
    chance = _STANDARD_ERRORS**2 * area * count.clip(1)
    means = total / count.clip(1) * (1 - chance / np.maximum(total**2, chance))
    return classes, means.astype(np.float32)
