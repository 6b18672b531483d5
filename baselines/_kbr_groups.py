"""KBR's ADMM on one group of patches at a time.

A group is a C-ordered (patches, bands, pixels) tensor. That is the memory order of the authors'
column-major (pixels, bands, patches), so their modes 1, 2 and 3 are axes 2, 1 and 0 here.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.eigen import row_products
from rctv._numerics.patches import gather, scatter
from rctv._numerics.tridiagonal import dense_leading_pairs
from rctv._runtime.jit import kernel
from rctv.baselines._shared.small_matrices import completed_polar, log_shrinkage, logsh_scalar

_LAMBDA, _FIRST_MU, _MU_GROWTH = 10.0, 275.0, 1.2
_LOG_EPSILON = 36.0437  # −ln of the float64 precision: makes log(s) count as about 1 for any s > 0
_SLAB = 12  # patches in one product; BLAS is quicker on products small enough to need no packing
# Typed, since numba would compile a kernel once more for each literal argument.
_PATCHES, _BANDS, _PIXELS = np.intp(0), np.intp(1), np.intp(2)


@kernel
def restore_groups(
    image: Array, groups: Array, patch: int, betas: Array, steps: int, total: Array, count: Array
) -> None:
    """Add the estimate of each group to `total`, and 1 for each of its patches to `count`."""
    patches = np.empty((groups.shape[1], patch * patch, image.shape[2]), np.float32)
    taper = np.ones((patch, patch), np.float32)
    for index in range(len(groups)):
        gather(image, groups[index], patch, patches)
        estimate = _solve(_swap_last_axes(patches), betas[index], steps)
        scatter(_swap_last_axes(estimate), groups[index], taper, total, count)


@kernel
def _solve(group: Array, beta: float, steps: int) -> Array:
    limits, ranks, masses = np.empty(3, np.intp), np.empty(3, np.intp), np.zeros(3)
    factors, core = [], group
    for axis in range(3):
        side = group.shape[axis]
        limits[axis] = min(side, group.size // side)
        ranks[axis] = min(side - 20 if axis == _PIXELS else 6, limits[axis])
        squares, vectors = dense_leading_pairs(_contract(group, group, axis), ranks[axis])
        for index in range(ranks[axis]):
            masses[axis] += squares[index] > 25
        factors.append(_transpose(vectors))
        core = _multiply(core, factors[axis], axis)
    for _ in range(3):
        core = _sweep(group, core, factors, 10 / beta)

    size, mu, estimate, blend = group.size, _FIRST_MU, group, group.copy()
    multipliers = np.zeros((3, *group.shape), np.float32)  # Λₖ/μ
    data, q = group.reshape(-1), blend.reshape(-1)
    for step in range(steps):
        core = estimate = _sweep(blend, core, factors, 1 / (beta + 3 * mu))
        for axis in range(3):
            estimate = _multiply(estimate, _transpose(factors[axis]), axis)
        if step == steps - 1:
            break
        x, next_mu = estimate.reshape(-1), _MU_GROWTH * mu
        share = np.float32(next_mu / (beta + 3 * next_mu))
        for i in range(size):
            q[i] = (np.float32(1) - np.float32(3) * share) * data[i]
        for axis in range(2, -1, -1):
            multiplier = multipliers[axis].reshape(-1)
            for i in range(size):
                multiplier[i] += x[i]
            c = _LAMBDA * masses[axis - 1] * masses[axis - 2] / mu
            shrunk, singular = _shrink_unfolding(multipliers[axis], c, axis)
            z = shrunk.reshape(-1)
            for i in range(size):
                ascended = (multiplier[i] - z[i]) * np.float32(1 / _MU_GROWTH)
                multiplier[i] = ascended
                q[i] += share * (z[i] - ascended)
            masses[axis] = 0
            for value in singular:
                masses[axis] += (np.log(value) + _LOG_EPSILON) / (_LOG_EPSILON + 10)
            ranks[axis] = min(ranks[axis] + (4 if len(singular) > ranks[axis] else 2), limits[axis])
        core, mu = _enlarge(core, factors, ranks), next_mu
    return estimate


@kernel
def _sweep(target: Array, core: Array, factors: list[Array], c: float) -> Array:
    """Turn each factor towards `target`, in place, and return the new core shrunk by logsh."""
    by_patches = _multiply(core, _transpose(factors[0]), _PATCHES)
    by_both = _multiply(by_patches, _transpose(factors[1]), _BANDS)
    for axis, model in ((_PIXELS, by_both), (_BANDS, by_patches), (_PATCHES, core)):
        factors[axis] = completed_polar(_contract(target, model, axis))
        target = _multiply(target, factors[axis], axis)
    entries = target.reshape(-1)
    for i in range(len(entries)):
        entries[i] = logsh_scalar(np.float64(entries[i]), c)
    return target


@kernel
def _shrink_unfolding(tensor: Array, c: float, axis: int) -> tuple[Array, Array]:
    """The tensor with logsh on the singular values of one unfolding, and those that are not 0."""
    scaled, vectors, singular = log_shrinkage(_contract(tensor, tensor, axis), c)
    if 0 < 2 * len(singular) < tensor.shape[axis] and axis != _PIXELS:
        return _multiply(_multiply(tensor, _transpose(vectors), axis), scaled, axis), singular
    return _multiply(tensor, np.dot(scaled.T, vectors), axis), singular


@kernel
def _enlarge(core: Array, factors: list[Array], ranks: Array) -> Array:
    """Give the factors zero columns, in place, and pour the core into the start of a larger one."""
    for axis in range(3):
        factor, wider = factors[axis], np.zeros((len(factors[axis]), ranks[axis]), np.float32)
        for i in range(len(factor)):
            for j in range(factor.shape[1]):
                wider[i, j] = factor[i, j]
        factors[axis] = wider
    larger = np.zeros((ranks[0], ranks[1], ranks[2]), np.float32)
    source, target = core.reshape(-1), larger.reshape(-1)
    for i in range(len(source)):
        target[i] = source[i]
    return larger


@kernel
def _multiply(tensor: Array, matrix: Array, axis: int) -> Array:
    """The mode product with Mᵀ: `axis` runs over the rows of M before, and its columns after."""
    patches, bands, pixels = tensor.shape
    side = matrix.shape[1]
    if axis == _PATCHES:
        return np.dot(matrix.T, tensor.reshape(patches, -1)).reshape(side, bands, pixels)
    if axis == _BANDS:
        result = np.empty((patches, side, pixels), np.float32)
        for index in range(patches):
            np.dot(matrix.T, tensor[index], result[index])
        return result
    rows, products = tensor.reshape(-1, pixels), np.empty((patches * bands, side), np.float32)
    for start in range(0, len(rows), _SLAB * bands):
        stop = start + _SLAB * bands
        np.dot(rows[start:stop], matrix, products[start:stop])
    return products.reshape(patches, bands, side)


@kernel
def _contract(first: Array, second: Array, axis: int) -> Array:
    """A₍k₎B₍k₎ᵀ: the sum of products over the two other axes."""
    same = first.ctypes.data == second.ctypes.data
    if axis == _PATCHES and same:
        return row_products(first.reshape(len(first), -1))
    if axis == _PATCHES:
        return np.dot(first.reshape(len(first), -1), second.reshape(len(second), -1).T)
    result = np.zeros((first.shape[axis], second.shape[axis]), np.float32)
    product = np.empty_like(result)
    total, part = result.reshape(-1), product.reshape(-1)
    for start in range(0, len(first), _SLAB):
        left, right = first[start : start + _SLAB], second[start : start + _SLAB]
        if axis == _BANDS:
            left = _swap_last_axes(left)
            right = left if same else _swap_last_axes(right)
        np.dot(left.reshape(-1, len(result)).T, right.reshape(-1, result.shape[1]), product)
        for i in range(len(total)):
            total[i] += part[i]
    return result


@kernel
def _swap_last_axes(tensor: Array) -> Array:
    swapped = np.empty((len(tensor), tensor.shape[2], tensor.shape[1]), np.float32)
    for index in range(len(tensor)):
        for j in range(tensor.shape[2]):
            for i in range(tensor.shape[1]):
                swapped[index, j, i] = tensor[index, i, j]
    return swapped


@kernel
def _transpose(matrix: Array) -> Array:
    return _swap_last_axes(matrix.reshape(1, *matrix.shape))[0]
