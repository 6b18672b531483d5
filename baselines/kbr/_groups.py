"""KBR's ADMM on one group of patches at a time.

A group is a (patches, pixels, bands) tensor, whose axes are the authors' modes 3, 1 and 2. A factor
is stored as Uₖᵀ.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.patches import gather, scatter
from rctv._runtime.jit import kernel, leaf_kernel
from rctv.baselines._small_linalg.eigh import gram_pairs
from rctv.baselines._small_linalg.polar import completed_polar, log_shrinkage
from rctv.baselines._small_linalg.products import LOWER, WHOLE, padded
from rctv.baselines.kbr._modes import BANDS, PATCHES, PIXELS, contract, mode_product, transpose

_LAMBDA, _FIRST_MU, _MU_GROWTH = 10.0, 275.0, 1.2
_LOG_EPSILON = 36.0437  # −ln of the float64 precision: makes log(s) count as about 1 for any s > 0
_FIRST_SWEEPS = 3


def restore_groups(
    image: Array, groups: Array, patch: int, betas: Array, steps: int, total: Array, count: Array
) -> None:
    """Add the estimate of each group to `total`, and 1 for each of its patches to `count`."""
    patches = np.empty((groups.shape[1], patch * patch, image.shape[2]), np.float32)
    taper, sides = np.ones((patch, patch), np.float32), np.array(patches.shape)
    limits = np.minimum(sides, patches.size // sides)
    ranks = np.minimum([6, sides[PIXELS] - 20, 6], limits)
    group = np.zeros((*sides[:2], padded(sides[BANDS])), np.float32)
    for corners, beta in zip(groups, betas, strict=True):
        gather(image, corners, patch, patches)
        group[..., : sides[BANDS]] = patches
        patches[:] = _solve(group, sides, ranks.copy(), limits, beta, steps)[..., : sides[BANDS]]
        scatter(patches, corners, taper, total, count)


@kernel
def _solve(
    group: Array, sides: Array, ranks: Array, limits: Array, beta: float, steps: int
) -> Array:
    group = group.copy()  # numba, unlike NumPy, starts an array on a whole vector
    core, factors, masses = group, [], np.zeros(3)
    for axis in range(3):
        gram = contract(group, group, axis, LOWER)
        squares, vectors = gram_pairs(gram, sides[axis], 0.0, ranks[axis])
        for square in squares:
            masses[axis] += square > 25
        factors.append(_with_zero_rows(vectors, ranks[axis]))
        core = mode_product(core, factors[axis], axis)

    mu, estimate, blend = _FIRST_MU, group, group.copy()
    multipliers = np.zeros((3, *group.shape), np.float32)  # Λₖ/μ
    by_patches, by_both = _expand(core, factors[PATCHES], factors[BANDS])
    for step in range(-_FIRST_SWEEPS, steps):
        models, core = (core, by_both, by_patches), blend
        for axis in (PIXELS, BANDS, PATCHES):
            overlap = contract(core, models[axis], axis, WHOLE)
            factors[axis] = completed_polar(overlap, sides[axis], ranks[axis])
            core = mode_product(core, factors[axis], axis)
        _shrink_entries(core, 10 / beta if step < 0 else 1 / (beta + 3 * mu))
        by_patches, by_both = _expand(core, factors[PATCHES], factors[BANDS])
        if step < 0:
            continue
        estimate = mode_product(by_both, transpose(factors[PIXELS]), PIXELS)
        if step == steps - 1:
            break
        share = _MU_GROWTH * mu / (beta + 3 * _MU_GROWTH * mu)
        _mix(blend, 0.0, group, 1 - 3 * share)
        for axis in (PIXELS, BANDS, PATCHES):
            multiplier, c = multipliers[axis], _LAMBDA * masses[axis - 1] * masses[axis - 2] / mu
            _mix(multiplier, 1.0, estimate, 1.0)
            gram = contract(multiplier, multiplier, axis, LOWER)
            scaled, vectors, singular = log_shrinkage(gram, sides[axis], c)
            if 2 * len(singular) < sides[axis]:
                shrunk = mode_product(mode_product(multiplier, vectors, axis), scaled, axis)
            else:
                shrunk = mode_product(multiplier, np.dot(scaled, vectors), axis)
            _ascend(multiplier, shrunk, share, blend)
            masses[axis] = 0
            for value in singular:
                masses[axis] += (np.log(value) + _LOG_EPSILON) / (_LOG_EPSILON + 10)
            ranks[axis] = min(ranks[axis] + (4 if len(singular) > ranks[axis] else 2), limits[axis])
        core, mu = _pour(core, len(factors[BANDS]), ranks), _MU_GROWTH * mu
        # More patches alone move no entry of the core, and leave both its products as they are.
        if ranks[PIXELS] > len(factors[PIXELS]) or ranks[BANDS] > len(factors[BANDS]):
            of_patches = _with_zero_rows(factors[PATCHES], ranks[PATCHES])
            of_bands = _with_zero_rows(factors[BANDS], ranks[BANDS])
            by_patches, by_both = _expand(core, of_patches, of_bands)
    return estimate


@kernel
def _expand(core: Array, of_patches: Array, of_bands: Array) -> tuple[Array, Array]:
    """The core's product with the factor of the patches, and with that of the bands too."""
    by_patches = mode_product(core, transpose(of_patches), PATCHES)
    return by_patches, mode_product(by_patches, transpose(of_bands), BANDS)


@leaf_kernel
def _shrink_entries(core: Array, c: float) -> None:
    """`logsh` in place, with every term in float32."""
    entries, zero, half, limit = core.flat, np.float32(0), np.float32(0.5), np.float32(4 * c)
    for i in range(core.size):
        discriminant = entries[i] * entries[i] - limit
        root = np.copysign(np.sqrt(abs(discriminant)), entries[i])
        entries[i] = half * (entries[i] + root) if discriminant > zero else zero


@leaf_kernel
def _mix(target: Array, own_weight: float, other: Array, weight: float) -> None:
    entries, others = target.flat, other.flat
    for i in range(target.size):
        entries[i] = np.float32(own_weight) * entries[i] + np.float32(weight) * others[i]


@leaf_kernel
def _ascend(multiplier: Array, shrunk: Array, share: float, blend: Array) -> None:
    """Finish the step of Λₖ/μ, and add share·(Zₖ − Λₖ/μ) to `blend`."""
    entries, z, q = multiplier.flat, shrunk.flat, blend.flat
    for i in range(blend.size):
        ascended = entries[i] = (entries[i] - z[i]) * np.float32(1 / _MU_GROWTH)
        q[i] += np.float32(share) * (z[i] - ascended)


@kernel
def _pour(core: Array, filled_bands: int, ranks: Array) -> Array:
    """A larger core that starts with the entries of this one, both in the authors' memory order.

    There, the pixels run fastest, then the bands, then the patches.
    """
    patches, pixels, bands = ranks[PATCHES], ranks[PIXELS], ranks[BANDS]
    larger = np.zeros((patches, pixels, padded(bands)), np.float32)
    if pixels == core.shape[1] and bands == filled_bands:
        source, target = core.flat, larger.flat
        for i in range(core.size):
            target[i] = source[i]
        return larger
    patch, pixel, band = 0, 0, 0
    for i in range(len(core)):
        for k in range(filled_bands):
            for j in range(core.shape[1]):
                larger[patch, pixel, band] = core[i, j, k]
                pixel += 1
                if pixel == pixels:
                    pixel, band = 0, (band + 1) % bands
                    patch += band == 0
    return larger


@kernel
def _with_zero_rows(matrix: Array, rows: int) -> Array:
    taller = np.zeros((rows, matrix.shape[1]), np.float32)
    source, target = matrix.flat, taller.flat
    for i in range(matrix.size):
        target[i] = source[i]
    return taller
