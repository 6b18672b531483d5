"""The TV prior: minimise ½‖X − U‖² + λ·Σ‖∇X‖₂ for each coefficient image, whose noise is 1.

Then each block of pixels is drawn towards its own spectral axes, since a small area holds few
materials: its spectra are multiplied by C(C + εI)⁻¹, where C is their covariance.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.patches import aggregate, gather, grid, scatter
from rctv._numerics.rof import rof, zero_dual
from rctv._runtime.threads import map_threads

_FIRST_WEIGHT, _WEIGHT = 0.65, 0.75  # λ; the first image is the most detailed
_ITERATIONS = 20
_BLOCK = 12
_BATCH = 32  # blocks, which then stay in the cache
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

    blocks = grid(level.shape, side, max(1, side // 2))[:, None]
    residue = _RESIDUE * side**2 * level[tuple((blocks[:, 0] + side // 2).T)]

    def task(part: slice, strip: slice, corners: Array, total: Array, weight: Array) -> None:
        for start in range(0, len(corners), _BATCH):
            own = corners[start : start + _BATCH, 0]
            values = np.empty((len(own), side * side * rank), np.float32)
            gather(smooth[strip], own, side, values)
            _shrink_blocks(values.reshape(len(own), -1, rank), residue[part][start:][:_BATCH])
            scatter(values, own, taper, total, weight)

    total, weight = aggregate(task, blocks, side, smooth.shape)
    total /= weight[..., None]
    return total.transpose(0, 2, 1)


def _shrink_blocks(spectra: Array, residue: Array) -> None:
    """In place, for (blocks, pixels, R) values and each block's ε times its pixels."""
    _, pixels, rank = spectra.shape
    centred = spectra - np.full((1, pixels), 1 / pixels, np.float32) @ spectra
    exact = centred.astype(np.float64)
    system = exact.mT @ exact / residue[:, None, None] + np.eye(rank)
    spectra -= centred @ np.linalg.inv(system).astype(np.float32)
