"""Priors on the coefficient images U, for `rctv.solve` and `rctv.denoise`.

A prior is any function of `(images, variance)`. These are the ones that the blind denoiser uses.
In `rctv.solve` the variance is 1/μ, which overstates the noise, so try `strength=0.1` there.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_weight, working_dtype
from rctv._runtime.threads import single_threaded_blas
from rctv.errors import InputError
from rctv.priors import _nonlocal, _tv, _wiener
from rctv.priors._adapter import Prior

__all__ = ["Prior", "local_wiener", "nonlocal_low_rank", "total_variation"]

_ROUNDING = 1e-7  # of float32
_LEAST_SIDE = 8  # pixels; smaller images are mirrored up to it, so that they hold whole patches


def total_variation(images: ArrayLike, variance: ArrayLike, *, strength: float = 1.0) -> Array:
    """Denoise each image by isotropic total variation, then each block along its own spectra.

    The weight of the total variation is about 0.75 times the noise's standard deviation.

    Args:
        images: (rows, columns, R), with white noise.
        variance: The noise's variance, as a number or for each of the (rows, columns).
        strength: A factor on the variance. Larger is smoother.

    Returns:
        A new array of the images' shape.

    Raises:
        InputError: The images are not finite, or the variance is not positive or does not fit them.

    References:
        Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms",
        Physica D 60, 1992.

    Example:
        >>> clean = np.kron(np.eye(2), np.ones((16, 16)))[..., None]
        >>> noisy = np.random.default_rng(0).normal(clean, 0.1)
        >>> bool(np.std(total_variation(noisy, 0.1**2) - clean) < 0.05)
        True
    """
    return _apply(_tv.total_variation, images, variance, strength)


def nonlocal_low_rank(images: ArrayLike, variance: ArrayLike, *, strength: float = 1.0) -> Array:
    """Denoise by shrinking the singular values of groups of similar patches, at three scales.

    Patches are compared on the first four images, so the strongest should come first.

    Args:
        images: (rows, columns, R), with white noise.
        variance: The noise's variance, as a number or for each of the (rows, columns).
        strength: A factor on the variance. Larger is smoother.

    Returns:
        A new array of the images' shape.

    Raises:
        InputError: The images are not finite, or the variance is not positive or does not fit them.

    References:
        Gavish and Donoho, "Optimal shrinkage of singular values", IEEE Transactions on Information
        Theory 63(4), 2017.

    Example:
        >>> clean = np.kron(np.eye(2), np.ones((16, 16)))[..., None]
        >>> noisy = np.random.default_rng(0).normal(clean, 0.1)
        >>> bool(np.std(nonlocal_low_rank(noisy, 0.1**2) - clean) < 0.05)
        True
    """
    quiet = partial(_nonlocal.nonlocal_low_rank, progress=lambda _: None)
    return _apply(quiet, images, variance, strength)


def local_wiener(images: ArrayLike, variance: ArrayLike, *, strength: float = 1.0) -> Array:
    """Draw each value towards the mean of its 5×5 block, as far as noise explains their spread.

    Args:
        images: (rows, columns, R), with white noise.
        variance: The noise's variance, as a number or for each of the (rows, columns).
        strength: A factor on the variance. Larger is smoother.

    Returns:
        A new array of the images' shape.

    Raises:
        InputError: The images are not finite, or the variance is not positive or does not fit them.

    References:
        Lee, "Digital image enhancement and noise filtering by use of local statistics", IEEE
        TPAMI 2(2), 1980.

    Example:
        >>> clean = np.kron(np.eye(2), np.ones((16, 16)))[..., None]
        >>> noisy = np.random.default_rng(0).normal(clean, 0.1)
        >>> bool(np.std(local_wiener(noisy, 0.1**2) - clean) < 0.07)
        True
    """
    return _apply(_wiener.local_wiener, images, variance, strength)


def _apply(
    denoise: Callable[[Array, Array], Array],
    images: ArrayLike,
    variance: ArrayLike,
    strength: float,
) -> Array:
    """Run a prior that takes float32 (rows, R, columns) images whose noise is of the order of 1."""
    given, variances = as_cube(images), np.asarray(variance)
    plane = given.shape[:2]
    fits = variances.shape in ((), plane) and variances.dtype.kind in "iuf"
    if not fits or not ((variances > 0) & (variances < np.inf)).all():
        raise InputError(
            f"variance must be a finite number above 0, or an array of those of shape {plane}."
        )
    variances = variances.astype(float) * check_weight("strength", strength, zero=False)
    # Noise below the rounding of float32 cannot be removed, and would overflow the squares.
    floor = (_ROUNDING * max(float(given.max()), -float(given.min()))) ** 2
    variances = np.maximum(variances, floor)
    unit = 2.0 ** round(np.log2(variances.max()) / 2)  # a power of two scales without rounding
    dtype = working_dtype(given)
    bil = np.ascontiguousarray(given.transpose(0, 2, 1) / np.float64(unit), np.float32)
    relative = np.full(plane, np.maximum(variances / unit**2, _ROUNDING**2), np.float32)
    if min(plane) < _LEAST_SIDE:
        down, across = ((0, max(0, _LEAST_SIDE - side)) for side in plane)
        bil = np.pad(bil, (down, (0, 0), across), "symmetric")
        relative = np.pad(relative, (down, across), "symmetric")
    with single_threaded_blas():
        estimate = denoise(bil, relative)[: plane[0], :, : plane[1]]
    return np.ascontiguousarray(estimate.transpose(0, 2, 1) * np.float64(unit), dtype)
