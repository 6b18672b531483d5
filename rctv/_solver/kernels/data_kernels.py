"""The loops of `DataTerm`. Row b·B + j of Y, Z and T holds band j of block b.

Unsigned indices spare the test for negative ones, which would keep a loop from being vectorised.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import clip_scalar
from rctv._runtime.jit import leaf_kernel
from rctv._solver.kernels import lanes
from rctv._solver.start import POOL

BAND_GROUP = 32  # this many rows of each of Y, Z and T fit the fastest cache together


@leaf_kernel
def pack(pixels: Array, y: Array, pools: Array) -> None:
    """Copy whole blocks of pixels into Y, and sum each pool of them."""
    bands, width = pixels.shape[1], y.shape[1]
    for pool in range(len(pools)):
        first = pool * POOL
        top, lane = np.uint64(first // width * bands), np.uint64(first % width)
        for band in range(np.uint64(bands)):
            total = pixels.dtype.type(0)
            for i in range(POOL):
                value = pixels[np.uint64(first + i), band]
                y[top + band, lane + np.uint64(i)] = value
                total += value
            pools[pool, band] = total


@leaf_kernel
def sweep(
    start: int,
    stop: int,
    y: Array,
    z: Array,
    t: Array,
    coefficients: Array,
    basis: Array,
    projection: Array,
    weights: Array,
    u: Array,
    sums: Array,
) -> float:
    """Update the noise by `weights`, add TᵀU to `sums` and write TV into `projection`.

    Each is left out if its array is empty. `t` is all of T or room for one group of bands, and `u`
    is room for a block of U above one of TV. Returns ‖Y − UVᵀ − E − S‖².
    """
    (bands, rank), width = basis.shape, y.shape[1]
    folded = lanes.FOLDED_BYTES // y.itemsize
    residual = 0.0
    for block in range(start, stop):
        for k in range(rank):
            if len(weights) or len(sums):
                lanes.store(u, k, 0, lanes.load(coefficients, k, block * width))
            lanes.store(u, rank + k, 0, lanes.zeros(u))
        for first in range(0, bands, BAND_GROUP):
            count = BAND_GROUP if first + BAND_GROUP < bands else bands - first
            row = block * bands + first
            t_row = row if len(t) == len(y) else 0
            if len(weights):
                for j in range(count):
                    total = lanes.zeros(u)
                    for k in range(rank):
                        total = lanes.add_scaled(total, basis[first + j, k], lanes.load(u, k, 0))
                    lanes.store(t, t_row + j, 0, total)
                residual += _update_noise(y, z, t, row, t_row, count, weights)
            for k in range(len(sums)):
                image = lanes.load(u, k, 0)
                for j in range(count):
                    band = lanes.load(t, t_row + j, 0)
                    lanes.add_products(sums, k, (first + j) * folded, image, band)
            for k in range(len(projection)):
                total = lanes.load(u, rank + k, 0)
                for j in range(count):
                    band = lanes.load(t, t_row + j, 0)
                    total = lanes.add_scaled(total, basis[first + j, k], band)
                lanes.store(u, rank + k, 0, total)
        for k in range(len(projection)):
            lanes.store(projection, k, block * width, lanes.load(u, rank + k, 0))
    return residual


@leaf_kernel
def _update_noise(
    y: Array, z: Array, t: Array, row: int, t_row: int, count: int, weights: Array
) -> float:
    """`count` rows of `t` come in as UVᵀ and leave as T."""
    last_bound, bound, last_ratio, next_ratio = weights[0], weights[1], weights[2], weights[3]
    kept, carried, relaxation, z_to_a = weights[4], weights[5], weights[6], weights[7]
    residual = y.dtype.type(0)
    width = y.shape[1]
    at, t_at = np.uint64(row * width), np.uint64(t_row * width)
    for i in range(np.uint64(count * width)):
        given, last_z = y.flat[at + i], z.flat[at + i]
        last_clipped = clip_scalar(last_z, last_bound)
        last_noise = z_to_a * last_z - last_clipped
        misfit = given - t.flat[t_at + i]
        relaxed = misfit + (relaxation - y.dtype.type(1)) * (misfit - last_noise)
        a = relaxed + last_ratio * last_clipped
        new_z = kept * a + carried * (last_z - last_clipped)
        clipped = clip_scalar(new_z, bound)
        noise = a - clipped
        residual += (misfit - noise) * (misfit - noise)
        z.flat[at + i] = new_z
        t.flat[t_at + i] = given - noise + next_ratio * clipped
    return residual
