"""The residual r = (y − x̂)/σ of the measurements y, less their stripes, from the estimate x̂."""

import numpy as np

from rctv._blind.noise.variance import VarianceLaw
from rctv._cube import Array
from rctv._runtime.jit import disjoint_kernel
from rctv._runtime.threads import for_rows


def standardise(
    measured: Array, estimate: Array, law: VarianceLaw, local: Array, skew: float = 0
) -> Array:
    """r as (rows, bands, columns), with 0 where there is no measurement.

    A `skew` adds that share of slope·(y − x̂) to the variance, for the long upper tail of counts.
    """
    out = np.empty_like(measured)

    def divide(span: slice) -> None:
        _divide(measured[span], estimate[span], law, local[span], np.float32(skew), out[span])

    for_rows(divide, measured.shape)
    return out


@disjoint_kernel
def _divide(
    measured: Array, estimate: Array, law: VarianceLaw, local: Array, skew: float, out: Array
) -> None:
    zero = np.float32(0)
    for row in range(len(measured)):
        for band in range(measured.shape[1]):
            intercept, slope, least = law.intercept[band], law.slope[band], law.least[band]
            tail = skew * max(slope, zero)
            for j in range(measured.shape[2]):
                x = estimate[row, band, j]
                change = measured[row, band, j] - x
                variance = max(intercept + slope * x, least) + tail * max(change, zero)
                r = change / np.sqrt(variance * local[row, j])
                out[row, band, j] = r if r == r else zero
