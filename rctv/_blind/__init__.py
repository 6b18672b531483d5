"""The blind denoiser: RCTV's factorisation, with the noise and the rank learnt from the cube."""

import numpy as np
from numpy.typing import ArrayLike

from rctv._blind.pipeline import (
    ALIGN,
    HALO,
    Restoration,
    SceneModel,
    bytes_per_pixel,
    fit,
    restore,
)
from rctv._cube import Array, as_cube, working_dtype
from rctv.errors import InputError

__all__ = [
    "ALIGN",
    "HALO",
    "Restoration",
    "SceneModel",
    "bytes_per_pixel",
    "denoise",
    "fit",
    "restore",
]


def denoise(cube: ArrayLike, *, prior: str = "nonlocal", mask: ArrayLike | None = None) -> Array:
    """Remove Gaussian noise, impulses, stripes and dead lines, with nothing to tune.

    Args:
        cube: (rows, columns, bands), in any units, of at least 8×8 pixels.
        prior: "nonlocal" gives the best result; "tv" is several times quicker.
        mask: True where a value is invalid, of the cube's shape or (rows, columns). NaN, infinite
            values and the mask of a masked array are invalid too.

    Returns:
        A new array in the cube's units: float64 for a float64 cube, and float32 otherwise. Invalid
        values take no part in the fit, and are filled from their neighbours. A flat band comes
        back as it is, and one with no valid value as NaN.

    Example:
        >>> noisy = np.random.default_rng(0).normal(500, 100, (32, 32, 8))
        >>> bool(denoise(noisy).std() < 20)
        True
    """
    if not isinstance(prior, str) or prior not in ("nonlocal", "tv"):
        raise InputError(f"Unknown prior {prior!r}. Choose 'nonlocal' or 'tv'.")
    array = as_cube(cube, finite=False)
    masks = [np.ma.getmaskarray(np.asanyarray(cube))] if np.ma.is_masked(cube) else []
    if mask is not None:
        masks.append(_as_mask(mask, array.shape))
    if masks:
        array = array.astype(working_dtype(array))
        for invalid in masks:
            array[invalid] = np.nan
    return restore(array, prior=prior).denoised


def _as_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.asarray(mask)
    if array.shape == (*shape[:2], 1):
        array = array[..., 0]
    if array.shape not in (shape, shape[:2]) or not np.isin(array, (0, 1)).all():
        raise InputError(
            f"mask must hold True where a value is invalid and False elsewhere, and have the shape "
            f"{shape} or {shape[:2]}, but it is {array.dtype} with the shape {array.shape}."
        )
    return array.astype(bool)
