"""Total variation on the coefficient images, with one edge map for all of them.

    minimise ½‖X − U‖² + Σ_pixels λ·‖∇X‖₂

The norm runs over both directions and all images, so the strong images shield the edges of the
weak ones. It is solved through its dual, by projected gradient steps with Nesterov's momentum.
"""

import numpy as np

from rctv._cube import Array
from rctv._jit import kernel
from rctv._threads import for_blocks

_ITERATIONS = 24
_STEP = 1 / 8


def vector_tv(images: Array, level: Array, weight: float = 1.0) -> Array:
    """For (rows, R, columns) images whose noise has the variance `level` at each pixel."""
    rows, rank, columns = images.shape
    bound = np.float32(weight * np.sqrt(rank)) * np.sqrt(level)
    dual, ahead = np.zeros((2, rows, 2, rank, columns), np.float32)
    estimate = images.copy()
    for iteration in range(_ITERATIONS):
        momentum = np.float32(iteration / (iteration + 3) if iteration + 1 < _ITERATIONS else 0)
        for_blocks(
            lambda start, stop, momentum=momentum: _ascend(  # type: ignore[misc]
                estimate, bound, momentum, start, stop, dual, ahead
            ),
            rows,
        )
        for_blocks(lambda *span: _add_divergence(images, ahead, *span, estimate), rows)
    return estimate


@kernel
def _ascend(
    x: Array, bound: Array, momentum: np.float32, start: int, stop: int, dual: Array, ahead: Array
) -> None:
    rows, rank, columns = x.shape
    scale, step = np.empty(columns, np.float32), np.float32(_STEP)
    for row in range(start, stop):
        scale[:] = 0
        for image in range(rank):
            line, right, below = x[row, image], x[row, image, 1:], x[min(row + 1, rows - 1), image]
            down, across = ahead[row, 0, image], ahead[row, 1, image]
            for j in range(columns - 1):
                across[j] += step * (right[j] - line[j])
            for j in range(columns):
                down[j] += step * (below[j] - line[j])
                scale[j] += down[j] * down[j] + across[j] * across[j]
        limit = bound[row]
        for j in range(columns):
            scale[j] = limit[j] / max(np.sqrt(scale[j]), limit[j])
        for axis in range(2):
            for image in range(rank):
                trial, last = ahead[row, axis, image], dual[row, axis, image]
                for j in range(columns):
                    projected = trial[j] * scale[j]
                    trial[j] = projected + momentum * (projected - last[j])
                    last[j] = projected


@kernel
def _add_divergence(images: Array, dual: Array, start: int, stop: int, x: Array) -> None:
    _, rank, columns = images.shape
    for row in range(start, stop):
        for image in range(rank):
            down, across, line = dual[row, 0, image], dual[row, 1, image], x[row, image]
            noisy, right = images[row, image], line[1:]
            above, inside = dual[max(row - 1, 0), 0, image], np.float32(row > 0)
            for j in range(columns):
                line[j] = noisy[j] + down[j] + across[j] - inside * above[j]
            for j in range(columns - 1):
                right[j] -= across[j]
