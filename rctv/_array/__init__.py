"""From an array to an array: the blind denoiser as Python callers see it."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rctv._array.given import Given, prepare
from rctv._array.progress import progress_bar
from rctv._array.result import Result, result_of
from rctv._blind.estimate import PriorChoice
from rctv._blind.known_noise import KnownNoise, misfits
from rctv._blind.pipeline import denoise_tile
from rctv._blind.residual.checks import warnings_from
from rctv._blind.result import Restoration
from rctv._cube import Array
from rctv._input.invalid import fill_from_nearest
from rctv._input.wording import bands_text, spikes_text
from rctv._noise_model import NoiseModel
from rctv.errors import InputError
from rctv.priors._adapter import check_prior


def denoise(
    cube: Any,
    *,
    prior: str | Callable[..., Any] = "nonlocal",
    mask: ArrayLike | None = None,
    channel_axis: int | str | None = None,
    despike: bool = False,
    repair: bool = True,
    keep_bands: Iterable[int] = (),
    noise: NoiseModel | ArrayLike | None = None,
    progress: bool = False,
) -> Array:
    """Remove noise, impulses, stripes and dead lines, with nothing to tune.

    Args:
        cube: (rows, columns, bands), in any units, of at least 8×8 pixels. An `xarray.DataArray`
            is read by the names of its dimensions. A scene from `rctv.io.read` is treated as the
            command treats its file: its nodata and its bad bands come back as they are.
        prior: "nonlocal" gives the best result, and "tv" is quicker. It may also be a function
            `f(images, variance)`, as `rctv.priors.Prior` describes.
        mask: True where a value is invalid, of the cube's shape or (rows, columns). NaN, infinite
            values and the mask of a masked array are invalid too.
        channel_axis: the axis of the bands, as in scikit-image: 0 for (bands, rows, columns), or
            the name of a dimension. If neither it nor a name tells, it is the last, with a warning
            when the cube looks otherwise.
        despike: remove cosmic rays too, which are one pixel and three to five bands wide. They
            are kept by default, since an emission line in one pixel looks the same.
        repair: False replaces no value as an impulse, a dead line or a stripe.
        keep_bands: bands, counted from 0, that take no part and come back as they are.
        noise: what is known of the noise, in place of the estimate. It is a `NoiseModel`, or σ in
            the cube's units: a number, one for each band, or an array of the cube's shape or
            (rows, columns). NaN stands for a σ that is unknown.
        progress: show a bar, in a terminal or a notebook.

    Returns:
        A new NumPy array of the cube's shape and units. It is float32, or float64 for a float64
        cube and for integers beyond 2²⁰. A value that was not shown to be faulty has moved by at
        most 4.5 times its noise's σ. Invalid values take no part in the fit, and are filled from
        their neighbours. Fill, flat bands and bands of class codes come back as they are, and a
        band with no valid value as NaN.

    Raises:
        InputError: the cube is too small, has too many bands, or an argument does not fit it.

    Warns:
        UserWarning: a check of the result failed, as when the residual holds scene structure, a
            mean moved, or stripes or noise had to stay; `noise` does not fit the scene; or spikes,
            fill or bands of codes were kept.

    References:
        The factorisation is that of Peng et al., IEEE TGRS 60, 2022. The rest is described in the
        manual, under "The blind denoiser".

    Example:
        >>> row, column, band = np.indices((32, 32, 8))
        >>> clean = 500 + 400 * np.sin(row / 5 + band / 4) * np.cos(column / 7)
        >>> noisy = np.random.default_rng(0).normal(clean, 100)
        >>> bool((denoise(noisy) - clean).std() < 40)
        True
        >>> denoise(noisy.transpose(2, 0, 1), channel_axis=0).shape
        (8, 32, 32)
    """
    _check_options(prior, despike=despike, repair=repair, progress=progress)
    given = prepare(cube, mask, channel_axis, keep_bands)
    found = _run(given, prior, despike, repair, given.known_noise(noise), progress)
    denoised = given.with_the_rest(found.denoised if found else given.floats)
    return np.moveaxis(denoised, 2, given.axis)


def restore(
    cube: Any,
    *,
    prior: str | Callable[..., Any] = "nonlocal",
    mask: ArrayLike | None = None,
    channel_axis: int | str | None = None,
    despike: bool = False,
    repair: bool = True,
    keep_bands: Iterable[int] = (),
    noise: NoiseModel | ArrayLike | None = None,
    progress: bool = False,
) -> Result:
    """Denoise as `rctv.denoise` does, and also return error bars, flags and the noise.

    Args:
        cube: an array, an `xarray.DataArray` or a scene, as for `rctv.denoise`.
        prior: "nonlocal", "tv" or a function `f(images, variance)`.
        mask: True where a value is invalid.
        channel_axis: the axis of the bands, or the name of their dimension.
        despike: remove cosmic rays too.
        repair: False replaces no value as a fault.
        keep_bands: bands, counted from 0, that come back as they are.
        noise: a `NoiseModel`, or the known σ.
        progress: show a bar.

    Returns:
        A result with the cubes `denoised`, `uncertainty` and `flags`, which are `DataArray`s if
        `cube` is one. The uncertainty is the standard deviation of each value's error, or NaN where
        that is unknown, and is computed when first asked for. A flag is 0, or the sum of 1
        (impulse), 2 (dead line), 4 (stripe), 8 (invalid), 16 (spike), 32 (change limited to the
        noise) and 64 (not denoised). The result also has `noise`, a `NoiseModel`, and `warnings`, a
        list of texts.

    Raises:
        InputError: the cube is too small, has too many bands, or an argument does not fit it.

    Warns:
        UserWarning: as `rctv.denoise` does.

    References:
        The manual describes the method, under "Error bars, flags and known noise".

    Example:
        >>> row, column, band = np.indices((48, 48, 16))
        >>> clean = 500 + 400 * np.sin(row / 5 + band / 4) * np.cos(column / 7)
        >>> result = restore(np.random.default_rng(0).normal(clean, 100))
        >>> int(result.noise.sigma.mean().round(-1))
        100
        >>> bool(np.mean(abs(result.denoised - clean) < 2 * result.uncertainty) > 0.9)
        True
    """
    _check_options(prior, despike=despike, repair=repair, progress=progress)
    given = prepare(cube, mask, channel_axis, keep_bands)
    known = given.known_noise(noise)
    return result_of(given, _run(given, prior, despike, repair, known, progress), prior, known)


def _run(
    given: Given,
    prior: PriorChoice,
    despike: bool,
    repair: bool,
    known: KnownNoise | None,
    progress: bool,
) -> Restoration | None:
    """Denoise the chosen bands, if there are any, and warn the caller of all that was noted."""
    found, bands = None, given.bands
    if len(bands):
        with progress_bar(progress) as report:
            tile = denoise_tile(
                given.floats,
                prior=prior,
                despike=despike,
                repair=repair,
                known=known,
                progress=report,
                in_place=given.owns_floats,
            )
        found = tile.restoration
        fill_from_nearest(found.denoised)
        if len(codes := found.model.code_bands):
            given.notes.append(
                f"Copied {bands_text(bands[codes])} (counting from 1) as class codes or flag bits."
            )
        if len(tile.spikes) and not despike:
            given.notes.append(_kept_spikes(tile.spikes, bands))
        given.notes += misfits(found.model, bands) + warnings_from(tile.evidence, bands)
    for note in given.notes:
        warnings.warn(note, stacklevel=3)
    return found


def _check_options(prior: Any, **switches: Any) -> None:
    if not isinstance(prior, str):
        check_prior(prior)
    elif prior not in ("nonlocal", "tv"):
        raise InputError(f"Unknown prior {prior!r}. Choose 'nonlocal' or 'tv', or pass a function.")
    for name, value in switches.items():
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be True or False, but is {value!r}.")
    if switches["despike"] and not switches["repair"]:
        raise InputError("despike=True replaces values, which repair=False forbids. Leave one out.")


def _kept_spikes(spikes: Array, bands: Array) -> str:
    kept, them = "1 spike that may be a cosmic ray or an emission line", "it"
    if len(spikes) > 1:
        kept, them = f"{len(spikes)} spikes that may be cosmic rays or emission lines", "them"
    return (
        f"Kept {kept}, at {spikes_text(spikes, bands)} (counting from 1). "
        f"despike=True removes {them}."
    )
