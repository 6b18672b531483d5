"""Isotropic TV denoising of one image: the model of Rudin, Osher and Fatemi."""

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel

_STEP = 1 / 8  # 1/‖∇‖²


def zero_dual(image: Array) -> Array:
    """A field p, down and across. A zero row and column in front are its boundary."""
    rows, columns = image.shape
    return np.zeros((2, rows + 1, columns + 1), image.dtype)


@kernel
def rof(image: Array, weight: Array, iterations: int, dual: Array) -> Array:
    """Approach argmin ½‖x − image‖² + Σ λ‖∇x‖₂, with one λ > 0 a pixel and no wrap-around.

    The result is x = image + div p with ‖p‖₂ ≤ λ. Projected gradient steps with Nesterov's
    momentum find p. They start from `dual`, and leave p there for a later call.
    """
    rows, columns = image.shape
    x, ahead, step = np.empty_like(image), dual.copy(), np.float32(_STEP)
    for row in range(rows):
        _add_divergence(image, ahead, row, x[row])
    for iteration in range(iterations):
        momentum = np.float32(iteration / (iteration + 3) if iteration + 1 < iterations else 0)
        for row in range(rows):
            line, right, below = x[row], x[row, 1:], x[min(row + 1, rows - 1)]
            down, across = ahead[0, row + 1, 1:], ahead[1, row + 1, 1:]
            last_down, last_across = dual[0, row + 1, 1:], dual[1, row + 1, 1:]
            limit = weight[row]
            for j in range(columns - 1):
                across[j] += step * (right[j] - line[j])
            for j in range(columns):
                down[j] += step * (below[j] - line[j])
            for j in range(columns):
                a, b = down[j], across[j]
                scale = limit[j] / max(np.sqrt(a * a + b * b), limit[j])
                down[j] = scale * a + momentum * (scale * a - last_down[j])
                across[j] = scale * b + momentum * (scale * b - last_across[j])
                last_down[j], last_across[j] = scale * a, scale * b
            _add_divergence(image, ahead, row, line)
    return x


@kernel
def _add_divergence(image: Array, field: Array, row: int, out: Array) -> None:
    noisy, above, down = image[row], field[0, row, 1:], field[0, row + 1, 1:]
    left, across = field[1, row + 1], field[1, row + 1, 1:]
    for j in range(len(out)):
        out[j] = noisy[j] + down[j] - above[j] + across[j] - left[j]
