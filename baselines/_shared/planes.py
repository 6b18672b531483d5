"""Cubes as contiguous (bands, rows, columns) planes, and linear algebra across their bands."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, bands_first, check_integer, check_unit_range, working_dtype
from rctv._runtime.threads import for_blocks
from rctv.baselines._shared.shrinkage import Shrink, shrinkage_map

Result = TypeVar("Result")

_BLOCK_PIXELS = 1008  # with 31 bands, just small enough for OpenBLAS to multiply without packing


def unit_planes(cube: ArrayLike) -> Array:
    """The planes of a cube, for a method whose weights assume values in about [0, 1]."""
    planes = as_planes(cube)
    check_unit_range(planes)
    return planes


def normalised_planes(cube: ArrayLike) -> tuple[Array, float]:
    """The planes over their largest magnitude, and that magnitude, for a scale-free method."""
    planes = as_planes(cube)
    scale = peak(planes)
    planes /= scale or 1
    return planes, scale


def as_planes(cube: ArrayLike) -> Array:
    """A copy of the cube as planes, in its working precision."""
    array = as_cube(cube)
    return bands_first(array, working_dtype(array))


def check_rank(rank: int | None, planes: Array, *, default: int = 1) -> int:
    """`rank`, if the pixels × bands matrix can have it; for None, as much of `default` as fits."""
    full = min(len(planes), planes[0].size)
    return min(default, full) if rank is None else check_integer("rank", rank, 1, full)


def peak(planes: Array) -> float:
    """‖·‖∞."""
    return float(max(planes.max(), -planes.min()))


def norm(planes: Array) -> float:
    """The Frobenius norm."""
    return float(np.sqrt(sum(float(np.einsum("ij,ij", plane, plane)) for plane in planes)))


def spectral_norm(planes: Array) -> float:
    """‖·‖₂ of the pixels × bands matrix."""
    return float(np.sqrt(np.linalg.eigvalsh(band_products(planes, planes))[-1]))


def for_pixels(task: Callable[..., Result], *stacks: Array) -> list[Result]:
    """Call `task` on the same cache-sized (planes, pixels) block of each stack, on all threads."""
    matrices = [stack.reshape(len(stack), -1) for stack in stacks]
    return for_blocks(
        lambda start, stop: task(*(matrix[:, start:stop] for matrix in matrices)),
        matrices[0].shape[1],
        block=_BLOCK_PIXELS,
    )


def sum_over_pixels(task: Callable[..., Array], *stacks: Array) -> Array:
    """The float64 sum of what `for_pixels` returns."""
    return np.asarray(np.sum(for_pixels(task, *stacks), axis=0, dtype=np.float64))


def band_products(first: Array, second: Array) -> Array:
    """The float64 inner products of each plane of `first` with each plane of `second`."""
    # The copy keeps NumPy from its routine for AAᵀ, which is slower at this size.
    return sum_over_pixels(lambda a, b: a.copy() @ b.T, first, second)


def mix_bands(weights: Array, planes: Array, out: Array | None = None) -> Array:
    """outᵢ = Σⱼ weightsᵢⱼ·planesⱼ. `out` may be `planes`."""
    weights = np.ascontiguousarray(weights, planes.dtype)
    if out is None:
        out = np.empty((len(weights), *planes.shape[1:]), planes.dtype)
    for_pixels(lambda source, target: np.matmul(weights, source, out=target), planes, out)
    return out


def shrink_bands(planes: Array, shrink: Shrink, out: Array) -> None:
    """Write `planes` with the singular values s of its pixels × bands matrix set to shrink(s)."""
    mix_bands(shrinkage_map(band_products(planes, planes), shrink), planes, out)
