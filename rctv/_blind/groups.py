"""The non-local prior: groups of similar patches of the coefficient images are of low rank.

A group is first turned onto its own spectral principal axes, of which few stand above the noise.
Its patches on those axes form one matrix, whose singular values get the shrinkage that is optimal
for white noise (Gavish and Donoho, IEEE Trans. Inf. Theory 63(4), 2017). Later passes filter the
last estimate with a share of the residual added back.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rctv._cube import Array
from rctv._numerics.eigen import eigenpairs_above
from rctv._numerics.patches import aggregate, gather, grid, match, scatter
from rctv._runtime.jit import kernel

_GUIDE_IMAGES = 4  # on which patches are compared; the others add more noise than detail
_JOINT_AXES = 6  # that are shrunk together; the cost grows with their square
_TAPER = 2.0  # β of the Kaiser window
_AXIS_MARGIN = 1.1  # over the Marchenko–Pastur edge, since overlapping patches share their noise
_REACH = 20  # pixels, of the search


@dataclass(frozen=True)
class _Pass:
    patch: int  # the side, and the step between reference patches
    group_size: int
    residual_share: float
    variance: float  # assumed of what is filtered, relative to the noise's


_PASSES = (
    _Pass(patch=4, group_size=128, residual_share=1.0, variance=1.0),
    _Pass(patch=6, group_size=128, residual_share=0.25, variance=0.09),
    _Pass(patch=4, group_size=64, residual_share=0.15, variance=0.035),
)


def nonlocal_low_rank(
    images: Array, level: Array, pilot: Array, progress: Callable[[float], None]
) -> Array:
    """For (rows, R, columns) images whose noise has the variance `level` at each pixel."""
    noisy, estimate = (np.ascontiguousarray(a.transpose(0, 2, 1)) for a in (images, pilot))
    for done, this in enumerate(_PASSES):
        patch = min(this.patch, *level.shape)
        guide = estimate[..., :_GUIDE_IMAGES].transpose(2, 0, 1)
        groups = match(guide, grid(level.shape, patch, patch), patch, _REACH, this.group_size)
        estimate += np.float32(this.residual_share) * (noisy - estimate)
        estimate = _filtered(estimate, level * np.float32(this.variance), groups, patch)
        progress((done + 1) / len(_PASSES))
    return estimate.transpose(0, 2, 1)


def _filtered(image: Array, level: Array, groups: Array, patch: int) -> Array:
    taper = np.outer(*[np.kaiser(patch, _TAPER)] * 2).astype(np.float32)

    def task(_: slice, strip: slice, corners: Array, total: Array, weight: Array) -> None:
        _filter_groups(image[strip], level[strip], corners, taper, total, weight)

    total, weight = aggregate(task, groups, patch, image.shape)
    total /= weight[..., None]
    return total


@kernel
def _filter_groups(
    image: Array, level: Array, groups: Array, taper: Array, total: Array, weight: Array
) -> None:
    count, patch, rank = groups.shape[1], len(taper), image.shape[2]
    pixels = count * patch * patch
    group = np.empty((pixels, rank), np.float32)
    patches = group.reshape(count, -1)
    for corners in groups:
        gather(image, corners, patch, group)
        noise = 0.0
        for top, left in corners:
            noise += level[top + patch // 2, left + patch // 2] / count
        mean_patch = _column_means(patches)
        mean = _column_means(mean_patch.reshape(-1, rank))
        for index in range(len(mean_patch)):
            mean_patch[index] = mean[index % rank]
        _add_to_rows(patches, mean_patch, np.float32(-1))

        edge = _AXIS_MARGIN * noise * (np.sqrt(pixels) + np.sqrt(rank)) ** 2
        powers, axes = eigenpairs_above(np.dot(group.T, group), edge)
        if len(axes):
            local = np.dot(group, axes.T)
            joint = min(len(axes), _JOINT_AXES)
            if joint == len(axes):
                _shrink(local.reshape(count, -1), noise)
            else:
                leading = np.ascontiguousarray(local[:, :joint])
                _shrink(leading.reshape(count, -1), noise)
                for pixel in range(pixels):
                    for axis in range(joint):
                        local[pixel, axis] = leading[pixel, axis]
                for axis in range(joint, len(axes)):
                    axes[axis] *= np.float32(1 - noise * pixels / powers[axis])
            np.dot(local, axes, group)
        else:
            group[:] = 0
        _add_to_rows(patches, mean_patch, np.float32(1))
        scatter(group, corners, taper, total, weight)


@kernel
def _shrink(matrix: Array, noise: float) -> None:
    """In place, about the mean row: s² = λ becomes √((λ − σ²(m + n))² − 4mnσ⁴)/s."""
    rows, columns = matrix.shape
    mean = _column_means(matrix)
    _add_to_rows(matrix, mean, np.float32(-1))
    edge = noise * (np.sqrt(rows) + np.sqrt(columns)) ** 2
    powers, vectors = eigenpairs_above(np.dot(matrix.T, matrix), edge)
    if len(powers):
        scores = np.dot(matrix, vectors.T)
        for index, power in enumerate(powers):
            excess = (power - noise * (rows + columns)) ** 2 - 4 * rows * columns * noise**2
            vectors[index] *= np.float32(np.sqrt(max(excess, 0)) / power)
        np.dot(scores, vectors, matrix)
    else:
        matrix[:] = 0
    _add_to_rows(matrix, mean, np.float32(1))


@kernel
def _column_means(matrix: Array) -> Array:
    means = np.zeros(matrix.shape[1], np.float32)
    for index in range(len(matrix)):
        row = matrix[index]
        for j in range(len(means)):
            means[j] += row[j]
    for j in range(len(means)):
        means[j] /= len(matrix)
    return means


@kernel
def _add_to_rows(matrix: Array, values: Array, factor: np.float32) -> None:
    for index in range(len(matrix)):
        row = matrix[index]
        for j in range(len(values)):
            row[j] += factor * values[j]
