"""The structural similarity of all bands in one pass over memory. See `rctv.metrics.mssim`."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks

_WINDOW, _WINDOW_SIGMA = 11, 1.5
_C1, _C2 = 0.01**2, 0.03**2
_ROWS_A_BLOCK = 32  # fixed, so that sums do not depend on the number of threads
_CHUNK = 512  # four float64 sums of this length stay in the first-level cache


def _window(length: int) -> Array:
    radius = (min(_WINDOW, length) - 1) // 2
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / _WINDOW_SIGMA) ** 2)
    return weights / weights.sum()


def mean_ssim(x: Array, y: Array) -> float:
    """Of two C-contiguous (rows, columns, bands) cubes whose data range is 1."""
    rows, columns, bands = x.shape
    down, across = _window(rows), _window(columns)
    inner_rows, inner_columns = rows - down.size + 1, columns - across.size + 1
    x, y = x.reshape(rows, -1), y.reshape(rows, -1)
    sums = for_blocks(
        lambda a, b: _ssim_sum(x, y, a, b, down, across, bands), inner_rows, block=_ROWS_A_BLOCK
    )
    return float(sum(sums) / (inner_rows * inner_columns * bands))


@kernel
def _ssim_sum(
    x: Array, y: Array, start: int, stop: int, down: Array, across: Array, bands: int
) -> float:
    """The sum of the SSIM map over the windows whose top row is in range(start, stop).

    A row holds columns × bands values, so a step across is a shift by `bands`. SSIM needs the two
    variances only as a sum, so four local means suffice: of x, y, x² + y² and xy.
    """
    length = x.shape[1]
    inner = length - (across.size - 1) * bands
    filtered = np.empty((4, length))
    local = np.empty((4, _CHUNK))
    total = 0.0
    for row in range(start, stop):
        for low in range(0, length, _CHUNK):
            high = min(low + _CHUNK, length)
            filtered[:, low:high] = 0
            sum_x, sum_y = filtered[0, low:high], filtered[1, low:high]
            sum_squares, sum_xy = filtered[2, low:high], filtered[3, low:high]
            for tap in range(down.size):
                weight, xs, ys = down[tap], x[row + tap, low:high], y[row + tap, low:high]
                for k in range(high - low):
                    u, v = np.float64(xs[k]), np.float64(ys[k])
                    sum_x[k] += weight * u
                    sum_y[k] += weight * v
                    sum_squares[k] += weight * (u * u + v * v)
                    sum_xy[k] += weight * u * v
        for low in range(0, inner, _CHUNK):
            count = min(_CHUNK, inner - low)
            local[:] = 0
            for moment in range(4):
                target = local[moment]
                for tap in range(across.size):
                    weight, source = across[tap], filtered[moment, low + tap * bands :]
                    for k in range(count):
                        target[k] += weight * source[k]
            for k in range(count):
                product, squares = local[0, k] * local[1, k], local[0, k] ** 2 + local[1, k] ** 2
                numerator = (2 * product + _C1) * (2 * (local[3, k] - product) + _C2)
                total += numerator / ((squares + _C1) * (local[2, k] - squares + _C2))
    return total
