"""From an array to an array: the blind denoiser as Python callers see it."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rctv._array.given import prepare
from rctv._array.progress import progress_bar
from rctv._blind.pipeline import denoise_tile
from rctv._blind.residual.checks import warnings_from
from rctv._cube import Array
from rctv._input.invalid import fill_from_nearest
from rctv._input.wording import spikes_text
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
        progress: show a bar, in a terminal or a notebook.

    Returns:
        A new NumPy array of the cube's shape and units. It is float32, or float64 for a float64
        cube and for integers beyond 2²⁰. Invalid values take no part in the fit, and are filled
        from their neighbours. A flat band and fill come back as they are, and a band with no valid
        value as NaN.

    Raises:
        InputError: the cube is too small, has too many bands, or an argument does not fit it.

    Warns:
        UserWarning: a check of the result failed, or spikes or fill were kept.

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
    notes, denoised = given.notes, given.floats
    if len(given.bands):
        with progress_bar(progress) as report:
            result = denoise_tile(
                given.floats,
                prior=prior,
                despike=despike,
                repair=repair,
                progress=report,
                in_place=given.owns_floats,
            )
        denoised = fill_from_nearest(result.restoration.denoised)
        if len(result.spikes) and not despike:
            notes.append(_kept_spikes(result.spikes, given.bands))
        notes += warnings_from(result.evidence, given.bands)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return np.moveaxis(given.with_the_rest(denoised), 2, given.axis)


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
