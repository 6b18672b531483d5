"""The TV prior: minimise ½‖X − U‖² + λ·Σ‖∇X‖₂ for each coefficient image, whose noise is 1.

The dual problem is solved by projected gradient steps with Nesterov's momentum. Then each block of
pixels is drawn towards its own spectral axes, since a small area holds few materials: its spectra
are multiplied by C(C + εI)⁻¹, where C is their covariance.
"""

import numpy as np

from rctv._cube import Array
from rctv._jit import kernel
from rctv._patches import aggregate, gather, grid, scatter
from rctv._threads import map_threads

_FIRST_WEIGHT, _WEIGHT = 0.65, 0.75  # λ; the first image is the most detailed
_ITERATIONS = 20
_STEP = 1 / 8
_BLOCK = 12
_RESIDUE = 0.25  # ε


def total_variation(images: Array, level: Array) -> Array:
    """For (rows, R, columns) images whose noise has the variance `level` at each pixel."""
    rows, rank, columns = images.shape
    deviation, smooth = np.sqrt(level), np.empty((rows, columns, rank), np.float32)

    def smooth_image(index: int) -> None:
        weight = np.float32(_WEIGHT if index else _FIRST_WEIGHT) * deviation
        smooth[..., index] = rof(np.ascontiguousarray(images[:, index]), weight, _ITERATIONS)

    map_threads(smooth_image, range(rank))
    side = min(_BLOCK, rows, columns)
    taper = np.outer(*[np.kaiser(side, 3)] * 2).astype(np.float32)

    def task(_: slice, strip: slice, corners: Array, total: Array, weight: Array) -> None:
        _shrink_blocks(smooth[strip], level[strip], corners, taper, total, weight)

    blocks = grid(level.shape, side, max(1, side // 2))[:, None]
    total, weight = aggregate(task, blocks, side, smooth.shape)
    total /= weight[..., None]
    return total.transpose(0, 2, 1)


@kernel
def rof(image: Array, weight: Array, iterations: int) -> Array:
    """The model of Rudin, Osher and Fatemi, with one λ a pixel and no wrap-around."""
    rows, columns = image.shape
    x, step = image.copy(), np.float32(_STEP)
    # A zero row and column in front give the divergence its boundary.
    fields = np.zeros((4, rows + 1, columns + 1), np.float32)
    for iteration in range(iterations):
        momentum = np.float32(iteration / (iteration + 3) if iteration + 1 < iterations else 0)
        for row in range(rows):
            line, right, below = x[row], x[row, 1:], x[min(row + 1, rows - 1)]
            down, across = fields[0, row + 1, 1:], fields[1, row + 1, 1:]
            last_down, last_across = fields[2, row + 1, 1:], fields[3, row + 1, 1:]
            limit, noisy = weight[row], image[row]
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
            above, left = fields[0, row, 1:], fields[1, row + 1]
            for j in range(columns):
                line[j] = noisy[j] + down[j] - above[j] + across[j] - left[j]
    return x


@kernel
def _shrink_blocks(
    image: Array, level: Array, blocks: Array, taper: Array, total: Array, weight: Array
) -> None:
    side, rank = len(taper), image.shape[2]
    block, centred = np.empty((side * side, rank), np.float32), np.empty((side * side, rank))
    averaging = np.full(side * side, 1 / side**2, np.float32)
    for corner in blocks:
        gather(image, corner, side, block)
        mean = np.dot(averaging, block)
        for pixel in range(len(block)):
            for j in range(rank):
                centred[pixel, j] = block[pixel, j] - mean[j]
        residue = _RESIDUE * len(block) * level[corner[0, 0] + side // 2, corner[0, 1] + side // 2]
        system = np.dot(centred.T, centred)
        for j in range(rank):
            system[j, j] += residue
        removed = np.dot(centred, np.linalg.inv(system))
        for pixel in range(len(block)):
            for j in range(rank):
                block[pixel, j] -= residue * removed[pixel, j]
        scatter(block, corner, taper, total, weight)
