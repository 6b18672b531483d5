"""The blind denoiser: RCTV's factorisation, with the noise and the rank learnt from the cube."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from rctv._blind.pipeline import denoise_tile
from rctv._blind.residual.checks import warnings_from
from rctv._blind.restore import (
    ALIGN,
    HALO,
    Restoration,
    SceneModel,
    bytes_per_pixel,
    fit,
    restore,
)
from rctv._cube import Array, as_cube, check_integer, working_dtype
from rctv._input.band_axis import looks_bands_first
from rctv._input.fill import find_fill
from rctv._input.wording import spikes_text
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


def denoise(
    cube: ArrayLike,
    *,
    prior: str = "nonlocal",
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    despike: bool = False,
) -> Array:
    """Remove noise, impulses, stripes and dead lines, with nothing to tune.

    Args:
        cube: (rows, columns, bands), in any units, of at least 8×8 pixels.
        prior: "nonlocal" gives the best result; "tv" is several times quicker.
        mask: True where a value is invalid, of the cube's shape or (rows, columns). NaN, infinite
            values and the mask of a masked array are invalid too.
        channel_axis: the axis of the bands, as in scikit-image: 0 for (bands, rows, columns). If
            it is not given it is the last, with a warning when the cube looks otherwise.
        despike: remove cosmic rays too, which are one pixel and three to five bands wide. They
            are kept by default, since an emission line in one pixel looks the same.

    Returns:
        A new array of the cube's shape and units: float64 for a float64 cube, and float32
        otherwise. Invalid values take no part in the fit, and are filled from their neighbours.
        A flat band and a border of fill come back as they are, and a band with no valid value as
        NaN.

    Raises:
        InputError: the cube is too small, has too many bands, or an argument does not fit it.

    Warns:
        UserWarning: the residual holds scene structure, a band's mean moved by more than noise
            explains, or most values were called faulty; or spikes or fill were kept.

    References:
        The factorisation is that of Peng et al., IEEE TGRS 60, 2022. The rest is described in the
        manual, under "The blind denoiser".

    Example:
        >>> noisy = np.random.default_rng(0).normal(500, 100, (32, 32, 8))
        >>> bool(denoise(noisy).std() < 20)
        True
        >>> denoise(noisy.transpose(2, 0, 1), channel_axis=0).shape
        (8, 32, 32)
    """
    if not isinstance(prior, str) or prior not in ("nonlocal", "tv"):
        raise InputError(f"Unknown prior {prior!r}. Choose 'nonlocal' or 'tv'.")
    if not isinstance(despike, bool | np.bool_):
        raise InputError(f"despike must be True or False, but is {despike!r}.")
    axis = -1 if channel_axis is None else check_integer("channel_axis", channel_axis, -3, 2)
    given = as_cube(cube, finite=False)
    masks = [np.ma.getmaskarray(np.asanyarray(cube))] if np.ma.is_masked(cube) else []
    if mask is not None:
        masks.append(_as_mask(mask, given.shape, axis))
    array = view = np.moveaxis(given, axis, -1)
    if masks:
        array = array.astype(working_dtype(array), order="C")
        for invalid in masks:
            array[np.moveaxis(invalid, axis, -1)] = np.nan
    if channel_axis is None and looks_bands_first(array):
        _warn(
            f"The cube of shape {given.shape} looks like (bands, rows, columns), but its last axis "
            "is taken for the bands. Pass channel_axis=0, or channel_axis=-1 if that is right."
        )
    if (fill := find_fill(array)) is not None:
        array = array.astype(working_dtype(array), order="C", copy=array is view)
        filler, array[fill] = array[fill], np.nan
        _warn(
            f"{fill.sum()} pixels repeat a spectrum from the edge of the scene exactly. They were "
            "taken for fill, and come back as they are. Pass them as mask= to have them estimated."
        )
    cleaned = denoise_tile(array, prior=prior, despike=despike, in_place=array is not view)
    denoised = cleaned.restoration.denoised
    if fill is not None:
        denoised[fill] = filler
    if len(cleaned.spikes) and not despike:
        kept, them = "1 spike that may be a cosmic ray or an emission line", "it"
        if (count := len(cleaned.spikes)) > 1:
            kept, them = f"{count} spikes that may be cosmic rays or emission lines", "them"
        _warn(
            f"Kept {kept}, at {spikes_text(cleaned.spikes)} (counting from 1). "
            f"despike=True removes {them}."
        )
    for doubt in warnings_from(cleaned.evidence):
        _warn(doubt)
    return np.moveaxis(denoised, -1, axis)


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=3)


def _as_mask(mask: ArrayLike, shape: tuple[int, ...], axis: int) -> Array:
    """A view of the cube's shape."""
    array = np.asarray(mask)
    plane = tuple(np.delete(shape, axis).tolist())
    expanded = np.expand_dims(array, axis) if array.shape == plane else array
    fits = expanded.shape in (shape, tuple(np.insert(plane, axis % 3, 1)))
    if not fits or not np.isin(array, (0, 1)).all():
        raise InputError(
            f"mask must hold True where a value is invalid and False elsewhere, and have the shape "
            f"{shape} or {plane}, but it is {array.dtype} with the shape {array.shape}."
        )
    return np.broadcast_to(expanded.astype(bool), shape)
