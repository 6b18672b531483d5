"""The non-local prior: groups of similar patches of the coefficient images are of low rank.

A group is first turned onto its own spectral principal axes, of which few stand above the noise.
Its patches on those axes form one matrix, whose singular values get the shrinkage that is optimal
for white noise. A second pass filters the first estimate with a share of the residual added back.

Small patches leave noise at low frequencies. So those come from the same filter on a half-size copy
of the images, and that copy's from a quarter-size one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rctv._cube import Array
from rctv._numerics.patches import aggregate, covering_groups, gather, grid, scatter
from rctv._numerics.pyramid import doubled, halved
from rctv._numerics.shrinkage import shrink
from rctv._runtime.threads import for_rows, map_threads
from rctv.priors._wiener import local_wiener

_PERIOD = 12  # pixels, after which the reference patches repeat
_BATCH_VALUES = 1 << 19
_GUIDE_IMAGES = 4  # on which patches are compared; the others add more noise than detail
_TAPER = 2.4  # β of the Kaiser window
_AXIS_MARGIN = 1.05  # over the Marchenko–Pastur edge, since overlapping patches share their noise
_ROUNDING = 1e-7  # of float32 sums
_REACH = 24  # pixels, of the search
_LEAST_SIDE = 32  # pixels, of an image that is halved


@dataclass(frozen=True)
class _Pass:
    patch: int  # the side
    step: int  # between the patches that may become references
    cover: int  # one does so if it holds a pixel that is in fewer patches of other groups
    group_size: int
    residual_share: float
    variance: float  # assumed of what is filtered, relative to the noise's


_TWO_PASSES = (
    _Pass(patch=3, step=3, cover=2, group_size=64, residual_share=0.9, variance=0.8),
    _Pass(patch=5, step=4, cover=4, group_size=96, residual_share=0.3, variance=0.115),
)
_ONE_PASS = (_Pass(patch=4, step=4, cover=3, group_size=96, residual_share=0.4, variance=0.18),)
_SCALES = _TWO_PASSES, _ONE_PASS, _TWO_PASSES
_COARSE_SHARES = 0.9, 0.7  # of the low frequencies, that each scale takes from the next
_PROGRESS = (0.3, 0.8), (0.95,), (0.97, 1.0)


def nonlocal_low_rank(images: Array, level: Array, progress: Callable[[float], None]) -> Array:
    """For (rows, R, columns) images whose noise has the variance `level` at each pixel."""
    noisy, estimate = map_threads(
        lambda lines: lines.transpose(0, 2, 1).copy(), (images, local_wiener(images, level))
    )
    return _denoised(noisy, level, estimate, 0, progress).transpose(0, 2, 1)


def _denoised(
    noisy: Array, level: Array, estimate: Array, scale: int, progress: Callable[[float], None]
) -> Array:
    """`estimate` is overwritten."""
    for done, this in enumerate(_SCALES[scale]):
        patch = min(this.patch, *level.shape)
        guide = estimate[..., :_GUIDE_IMAGES].transpose(2, 0, 1)
        phases = _phases(level.shape, patch, this.step, done)
        groups = covering_groups(guide, phases, patch, _REACH, this.group_size, this.cover)
        _blend(estimate, noisy, this.residual_share)
        estimate[...] = _filtered(estimate, level * np.float32(this.variance), groups, patch)
        progress(_PROGRESS[scale][done])
    if scale + 1 < len(_SCALES) and min(level.shape) >= _LEAST_SIDE:
        rough = halved(estimate)
        change = _denoised(halved(noisy), halved(level) / 4, rough.copy(), scale + 1, progress)
        estimate += doubled(np.float32(_COARSE_SHARES[scale]) * (change - rough), level.shape)
    return estimate


def _blend(estimate: Array, noisy: Array, share: float) -> None:
    def blend(span: slice) -> None:
        estimate[span] += np.float32(share) * (noisy[span] - estimate[span])

    for_rows(blend, estimate.shape)


def _phases(shape: tuple[int, ...], patch: int, step: int, shift: int) -> list[Array]:
    """A grid of patches, as lattices of `_PERIOD`, each far from the one before."""
    references, side = grid(shape, patch, step), _PERIOD // step
    down, across = ((-(-references // step) + shift) % side).T
    phase = (across - down) % side * side + down
    return [references[phase == this] for this in np.unique(phase)]


def _filtered(image: Array, level: Array, groups: Array, patch: int) -> Array:
    taper = np.outer(*[np.kaiser(patch, _TAPER)] * 2).astype(np.float32)
    size, values = groups.shape[1], patch * patch * image.shape[2]
    noise = level[groups[..., 0] + patch // 2, groups[..., 1] + patch // 2].mean(axis=1)
    length = max(1, _BATCH_VALUES // (size * max(size, values)))

    def task(block: slice, strip: slice, corners: Array, total: Array, weight: Array) -> None:
        for start in range(0, len(corners), length):
            members = corners[start : start + length].reshape(-1, 2)
            patches = np.empty((len(members), values), np.float32)
            gather(image[strip], members, patch, patches)
            stack = patches.reshape(-1, size, patch * patch, image.shape[2])
            _filter_groups(stack, noise[block][start : start + length])
            scatter(patches, members, taper, total, weight)

    total, weight = aggregate(task, groups, patch, image.shape)
    total /= weight[..., None]
    return total


def _filter_groups(groups: Array, noise: Array) -> None:
    """In place, for (groups, patches, pixels, R) values and each group's noise variance."""
    count, size, area, rank = groups.shape
    patches, spectra = groups.reshape(count, size, -1), groups.reshape(count, -1, rank)
    mean_patch = np.full((1, size), 1 / size, np.float32) @ patches
    patches -= mean_patch
    mean_patch = mean_patch.reshape(count, area, rank)
    mean = mean_patch.mean(axis=1, keepdims=True)
    shape = mean_patch - mean
    powers, axes = np.linalg.eigh(spectra.mT @ spectra + size * (shape.mT @ shape))
    edge = _AXIS_MARGIN * noise * (np.sqrt(size * area) + np.sqrt(rank)) ** 2
    # Where rounding hides the noise's edge, no axis is known to be empty.
    above = powers > (edge - _ROUNDING * powers[:, -1])[:, None]
    kept = above.sum(axis=1)
    spectra[kept == 0] = 0
    for number in np.unique(kept[kept > 0]):
        chosen = np.flatnonzero(kept == number)
        own = np.ascontiguousarray(axes[chosen, :, -number:])
        local = spectra[chosen] @ own
        shrink(local.reshape(len(chosen), size, -1), noise[chosen])
        if number == 1:  # NumPy multiplies by a single row without BLAS
            local, own = np.dstack([local, local]), np.dstack([own, 0 * own])
        spectra[chosen] = local @ own.mT
    patches += (mean + shape @ (axes * above[:, None]) @ axes.mT).reshape(count, 1, -1)
