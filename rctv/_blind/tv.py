"""The TV prior: minimise ½‖X − U‖² + λ·Σ‖∇X‖₂ for each coefficient image, whose noise is 1.

Then each block of pixels is drawn towards its own spectral axes, since a small area holds few
materials: its spectra are multiplied by C(C + εI)⁻¹, where C is their covariance.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.patches import aggregate, gather, grid, scatter
from rctv._numerics.rof import rof, zero_dual
from rctv._runtime.jit import kernel
from rctv._runtime.threads import map_threads

_FIRST_WEIGHT, _WEIGHT = 0.65, 0.75  # λ; the first image is the most detailed
_ITERATIONS = 20
_BLOCK = 12
_RESIDUE = 0.25  # ε


def total_variation(images: Array, level: Array) -> Array:
    """For (rows, R, columns) images whose noise has the variance `level` at each pixel."""
    rows, rank, columns = images.shape
    deviation, smooth = np.sqrt(level), np.empty((rows, columns, rank), np.float32)

    def smooth_image(index: int) -> None:
        weight = np.float32(_WEIGHT if index else _FIRST_WEIGHT) * deviation
        image = np.ascontiguousarray(images[:, index])
        smooth[..., index] = rof(image, weight, _ITERATIONS, zero_dual(image))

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
