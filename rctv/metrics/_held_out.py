"""A score that needs no clean cube: how well the denoised bands predict bands that were hidden."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from rctv._cube import Array, as_cube, check_integer, working_dtype
from rctv._input.fill import find_fill
from rctv.errors import InputError

WIDTH = 5
_BANDS_BETWEEN_RUNS = 8
_BANDS_BEFORE_FIRST_RUN = 3
# With fewer values off its median, as in an almost empty band of counts, a fit is chance.
_FEWEST_VARYING_VALUES = 16
_STRIPS = 8
_ROUNDING = 1e-12  # of a band's variance

Denoiser = Callable[[Array], ArrayLike]


class HeldOut(NamedTuple):
    bands: Array
    """The predicted bands, as indices into the cube."""
    gains: Array
    """For each of them, in dB."""
    standard_error: float
    """Of the mean gain, by a jackknife over strips of the image."""

    @property
    def gain(self) -> float:
        return float(self.gains.mean())


class TooLittleToHide(InputError):
    """The cube is at fault, and not the denoiser."""


def held_out_gain(
    cube: ArrayLike, denoiser: Denoiser, *, width: int = WIDTH, passes: int = 1
) -> float:
    """How much better a denoiser makes the cube predict bands that it never saw, in dB.

    Runs of five bands are hidden, centred on bands 6, 19, 32 and so on (counting from 1), and the
    rest is denoised. Each centre is fitted by least squares from the band on either side of its
    run and a constant. The gain is the mean over the centres of

        10·log₁₀(squared error with the raw neighbours / squared error with the denoised ones).

    Higher is better, doing nothing scores 0, and harm scores below 0. The centre's own noise is in
    both errors, so gains are small, and they compare methods on one cube only. The score cannot
    see a fault that distant bands share, nor a gain or offset of a whole band.

    Args:
        cube: (rows, columns, bands), in any units or as counts. NaN, infinite and masked values
            and a border of fill are not scored; the denoiser gets the nearest valid value of the
            band in their place. Flat and mostly invalid bands are dropped before any is hidden.
        denoiser: A function from a cube to its estimate. It gets floats, in the cube's units, and
            about 60 % of the bands.
        width: The bands in a run, an odd number. Noise must not be shared across half a run.
        passes: How often the denoiser is called, each time with the runs in other places. More
            passes steady the score of a cube with few bands.

    Returns:
        The gain in dB.

    Raises:
        InputError: The cube has fewer than `width` + 4 usable bands or too few pixels, or the
            denoiser returns another shape or values that are not finite.

    Example:
        >>> from scipy.ndimage import uniform_filter
        >>> ramp = np.linspace(0, 1, 32)[:, None, None]
        >>> noisy = ramp + np.random.default_rng(0).normal(0, 0.1, (32, 32, 30))
        >>> round(held_out_gain(noisy, lambda cube: uniform_filter(cube, (3, 3, 1))), 1)
        1.6
        >>> held_out_gain(noisy, lambda cube: cube)
        0.0
    """
    return held_out(cube, denoiser, width=width, passes=passes).gain


def held_out(
    cube: ArrayLike, denoiser: Denoiser, *, width: int = WIDTH, passes: int = 1
) -> HeldOut:
    """`held_out_gain` band by band, with its standard error."""
    if not callable(denoiser):
        raise InputError(
            f"denoiser must be a function from cube to cube, not {type(denoiser).__name__}. "
            "The score has to call it on some of the bands, so a finished estimate will not do."
        )
    check_layout(width, passes)
    values, valid, usable = usable_part(cube)
    if len(usable) <= width + _BANDS_BEFORE_FIRST_RUN:
        raise TooLittleToHide(
            f"The held-out gain hides runs of {width} bands, so it needs at least "
            f"{width + _BANDS_BEFORE_FIRST_RUN + 1} bands that are valid and vary, but the cube "
            f"has {len(usable)}. The bands must be its last axis."
        )
    by_band: dict[int, Array] = {}
    for centres in _centres(len(usable), width, passes):
        by_band |= _one_pass(values, valid, denoiser, centres, width // 2 + 1)
    if not by_band:
        raise TooLittleToHide(
            f"No hidden band has {_FEWEST_VARYING_VALUES} valid values that vary, so the held-out "
            "gain would be chance. Use a larger crop, or bin sparse counts along the bands."
        )
    centres = np.array(sorted(by_band))
    gains = np.array([by_band[centre] for centre in centres])
    without_a_strip = gains[:, 1:].mean(axis=0)
    error = np.sqrt((_STRIPS - 1) * without_a_strip.var())
    return HeldOut(usable[centres], gains[:, 0], float(error))


def check_layout(width: int, passes: int, prefix: str = "") -> None:
    if check_integer(f"{prefix}width", width, 1) % 2 == 0:
        raise InputError(f"{prefix}width must be odd, so that a run has a centre, but is {width}.")
    check_integer(f"{prefix}passes", passes, 1, width + _BANDS_BETWEEN_RUNS)


def usable_part(cube: ArrayLike) -> tuple[Array, Array, Array]:
    """The usable bands as finite floats, where they are valid, and their indices in the cube."""
    given = as_cube(cube, finite=False)
    values = given.astype(working_dtype(given), order="C")
    values[np.ma.getmaskarray(np.asanyarray(cube)) | np.isinf(values)] = np.nan
    if (fill := find_fill(values)) is not None:
        values[fill] = np.nan
    valid = ~np.isnan(values)
    varies = np.fmax.reduce(values, axis=(0, 1)) > np.fmin.reduce(values, axis=(0, 1))
    counts = valid.sum(axis=(0, 1)) * varies
    usable = np.flatnonzero(2 * counts > counts.max())
    values, valid = values.take(usable, axis=2), valid.take(usable, axis=2)
    for band in np.flatnonzero(~valid.all(axis=(0, 1))):
        nearest = distance_transform_edt(
            ~valid[..., band], return_distances=False, return_indices=True
        )
        values[..., band] = values[..., band][tuple(nearest)]
    return values, valid, usable


def _centres(bands: int, width: int, passes: int) -> Iterator[Array]:
    """For each pass, the centres of the runs that have a band on either side."""
    period, reach = width + _BANDS_BETWEEN_RUNS, width // 2 + 1
    for shift in np.arange(passes) * period // passes:
        centres = np.arange((_BANDS_BEFORE_FIRST_RUN + reach - 1 + shift) % period, bands, period)
        centres = centres[(centres >= reach) & (centres < bands - reach)]
        if len(centres):
            yield centres


def _one_pass(
    values: Array, valid: Array, denoiser: Denoiser, centres: Array, reach: int
) -> dict[int, Array]:
    """Each centre's gain over the whole image, and then without each strip in turn."""
    distances = np.abs(np.arange(values.shape[2])[:, None] - centres).min(axis=1)
    shown = np.flatnonzero(distances >= reach)
    estimate = _checked(denoiser(values.take(shown, axis=2)), (*values.shape[:2], len(shown)))
    gains = {}
    for centre in centres:
        sides = [centre - reach, centre + reach]
        pixels = valid[..., [centre, *sides]].all(axis=2)
        target = values[..., centre][pixels]
        if len(target) and np.sum(target != np.median(target)) >= _FEWEST_VARYING_VALUES:
            raw = _fit_errors(values[..., sides][pixels], target)
            denoised = _fit_errors(estimate[..., shown.searchsorted(sides)][pixels], target)
            gains[int(centre)] = 10 * np.log10(raw / denoised)
    return gains


def _checked(returned: ArrayLike, shape: tuple[int, ...]) -> Array:
    estimate = np.asarray(returned)
    if estimate.shape != shape or estimate.dtype.kind not in "biuf":
        got = estimate.shape if estimate.dtype.kind in "biuf" else type(returned).__name__
        raise InputError(
            f"The denoiser was given a cube of shape {shape}, with some bands hidden, and must "
            f"return an array of that shape, not {got}."
        )
    if np.ma.is_masked(returned) or not np.isfinite(estimate).all():
        raise InputError("The denoiser returned NaN, infinite or masked values for a finite cube.")
    return estimate


def _fit_errors(sides: Array, target: Array) -> Array:
    """The squared error of the least-squares fit: in all, and then without each strip in turn."""
    sides, target = sides.astype(float), target.astype(float)
    sides, target = sides - sides.mean(axis=0), (target - target.mean()) / target.std()
    sides /= np.where(sides.any(axis=0), np.abs(sides).max(axis=0), 1)
    squares = (target - sides @ np.linalg.lstsq(sides, target)[0]) ** 2 + _ROUNDING
    strips = np.array([strip.sum() for strip in np.array_split(squares, _STRIPS)])
    return np.array([strips.sum(), *(np.delete(strips, i).sum() for i in range(_STRIPS))])
