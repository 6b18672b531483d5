"""Steps that NGmeet, LLRT and KBR share: patch groups, their noise level and their shrinkage."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rctv._cube import Array, check_integer
from rctv._numerics.eigen import row_products
from rctv._numerics.patches import aggregate, gather, grid, match, scatter
from rctv._runtime.jit import kernel
from rctv.baselines._shared.small_matrices import log_shrinkage


def reference_patches(image: Array, patch: int, step: int | None, usual_step: int) -> Array:
    """The corners of the patches that get a group, on the grid of the authors' programs."""
    step = usual_step if step is None else min(check_integer("step", step, 1), patch)
    return grid(image.shape, patch, step, dense_edge=True)


def remaining_noise(removed: Array, sigma: float, patch: int) -> Array:
    """√|σ² − mean of removed²| over the full-depth patch at every corner."""
    power = np.einsum("ijk,ijk->ij", removed, removed).astype(np.float64) / removed.shape[2]
    for axis in range(2):
        power = sliding_window_view(power, patch, axis).mean(axis=-1)
    return np.sqrt(np.abs(sigma**2 - power))


def match_on_mean(image: Array, references: Array, patch: int, window: int, count: int) -> Array:
    """Groups of patches that are alike in the mean of the channels."""
    return match(image.mean(axis=2)[None], references, patch, window, count)


def shrink_groups(
    image: Array, groups: Array, patch: int, noise: Array, weight: float
) -> tuple[Array, Array]:
    """The sum of the patch estimates in place, and their count at each pixel.

    A group G of K patches with mean Ḡ becomes Ḡ + (G − Ḡ with logsh(·, 2c₁√K·ς²) on its singular
    values). c₁ is `weight`, and `noise` holds ς for each group.
    """
    constants = 2 * weight * np.sqrt(groups.shape[1]) * noise.astype(np.float64) ** 2

    def shrink(block: slice, strip: slice, corners: Array, total: Array, count: Array) -> None:
        _shrink_groups(image[strip], corners, patch, constants[block], total, count)

    return aggregate(shrink, groups, patch, image.shape)


@kernel
def _shrink_groups(
    image: Array, groups: Array, patch: int, constants: Array, total: Array, count: Array
) -> None:
    members, length = groups.shape[1], patch * patch * image.shape[2]
    group, mean = np.empty((members, length), np.float32), np.empty(length, np.float32)
    shares, taper = np.full(members, 1 / members, np.float32), np.ones((patch, patch), np.float32)
    for index in range(len(groups)):
        gather(image, groups[index], patch, group)
        np.dot(shares, group, mean)
        _add_to_rows(group, mean, np.float32(-1))
        if members <= length:
            scaled, vectors, _ = log_shrinkage(row_products(group), constants[index])
            estimate = np.dot(scaled.T, np.dot(vectors, group))
        else:
            scaled, vectors, _ = log_shrinkage(np.dot(group.T, group), constants[index])
            estimate = np.dot(np.dot(group, scaled.T), vectors)
        _add_to_rows(estimate, mean, np.float32(1))
        scatter(estimate, groups[index], taper, total, count)


@kernel
def _add_to_rows(matrix: Array, row: Array, sign: np.float32) -> None:
    for i in range(len(matrix)):
        for j in range(len(row)):
            matrix[i, j] += sign * row[j]
