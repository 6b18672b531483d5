"""A grey-scale denoiser after BM3D (Dabov, Foi, Katkovnik and Egiazarian, IEEE TIP 16(8), 2007).

Similar 8×8 patches are stacked, transformed in all three directions and shrunk: first by a hard
threshold, then by Wiener gains taken from that first estimate.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pywt
import scipy.fft

from rctv._cube import Array
from rctv._numerics.patches import aggregate, gather, grid, match, scatter
from rctv._runtime.jit import kernel

_PATCH, _STEP, _WINDOW = 8, 3, 19
_THRESHOLD = 2.7
_KAISER_BETA = 2.0
# Typed, since numba would compile a kernel once more for each literal argument.
_FORWARD, _INVERSE = np.False_, np.True_


@dataclass(frozen=True)
class _Stage:
    members: int
    distance: float  # the largest mean squared difference from a group's first patch
    wiener: bool


_STAGES = _Stage(16, 3000 / 255**2, wiener=False), _Stage(32, 400 / 255**2, wiener=True)


def denoise_image(image: Array, sigma: float) -> Array:
    """Remove white noise of level `sigma` from an image in [0, 1]. The result is float32."""
    noisy = np.ascontiguousarray(image[..., None], np.float32)
    estimate = noisy
    for stage in _STAGES:
        estimate = _run_stage(noisy, estimate, sigma, stage)
    return estimate[..., 0]


def _run_stage(noisy: Array, pilot: Array, sigma: float, stage: _Stage) -> Array:
    references = grid(noisy.shape, _PATCH, _STEP)
    groups = match(pilot.transpose(2, 0, 1), references, _PATCH, _WINDOW, stage.members)
    settings = sigma, stage.distance, stage.wiener, *_transforms(stage.wiener)

    def shrink(block: slice, strip: slice, corners: Array, total: Array, weight: Array) -> None:
        _shrink_groups(noisy[strip], pilot[strip], corners, *settings, total, weight)

    total, weight = aggregate(shrink, groups, _PATCH, noisy.shape)
    return total / weight[..., None]


@cache
def _transforms(wiener: bool) -> tuple[Array, ...]:
    """The 2-D transform of a patch as a row (DCT or bior1.5), its inverse, and the window."""
    if wiener:
        along = scipy.fft.dct(np.eye(_PATCH), norm="ortho")
    else:
        along = np.eye(_PATCH)
        for width in (8, 4, 2):
            along[:, :width] = np.hstack(pywt.dwt(along[:, :width], "bior1.5", "periodization"))
        along /= np.linalg.norm(along, axis=0)  # every coefficient has the noise of a pixel
    forward, window = np.kron(along, along), np.kaiser(_PATCH, _KAISER_BETA)
    matrices = forward, np.linalg.inv(forward), np.outer(window, window)
    return tuple(np.ascontiguousarray(matrix, np.float32) for matrix in matrices)


@kernel
def _shrink_groups(
    noisy: Array,
    pilot: Array,
    groups: Array,
    sigma: float,
    distance: float,
    wiener: bool,
    forward: Array,
    inverse: Array,
    window: Array,
    total: Array,
    weight: Array,
) -> None:
    patch, taper = len(window), np.empty_like(window)
    guides = np.empty((groups.shape[1], window.size), np.float32)
    variance, limit = np.float32(sigma**2), np.float32(_THRESHOLD * sigma)
    for index in range(len(groups)):
        gather(pilot, groups[index], patch, guides)
        size = _group_size(guides, distance)
        corners, stack = groups[index, :size], guides[:size]
        spectrum = np.dot(stack, forward)
        _haar(spectrum, _FORWARD)
        guide, kept = spectrum.reshape(-1), np.float32(0)
        if wiener:
            gather(noisy, corners, patch, stack)
            spectrum = np.dot(stack, forward)
            _haar(spectrum, _FORWARD)
        values = spectrum.reshape(-1)
        for i in range(len(values)):
            if wiener:
                gain = guide[i] * guide[i] / (guide[i] * guide[i] + variance)
            else:
                gain = np.float32(abs(values[i]) > limit)
            values[i] *= gain
            kept += gain * gain
        _haar(spectrum, _INVERSE)
        for i in range(patch):
            for j in range(patch):
                taper[i, j] = window[i, j] / max(kept, np.float32(1))
        scatter(np.dot(spectrum, inverse), corners, taper, total, weight)


@kernel
def _group_size(patches: Array, distance: float) -> int:
    """The largest power of 2 of the patches, nearest first, that are all within `distance`."""
    size = 1
    while 2 * size <= len(patches):
        squares = np.float32(0)
        for i in range(patches.shape[1]):
            squares += (patches[2 * size - 1, i] - patches[0, i]) ** 2
        if squares > distance * patches.shape[1]:
            break
        size *= 2
    return size


@kernel
def _haar(stack: Array, inverse: bool) -> None:
    """The orthogonal Haar transform down the rows, in place."""
    gap, root = len(stack) // 2 if inverse else 1, np.float32(0.5**0.5)
    while 0 < gap < len(stack):
        for row in range(0, len(stack), 2 * gap):
            upper, lower = stack[row], stack[row + gap]
            for i in range(len(upper)):
                upper[i], lower[i] = root * (upper[i] + lower[i]), root * (upper[i] - lower[i])
        gap = gap // 2 if inverse else 2 * gap
