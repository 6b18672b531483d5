"""The scores that need the clean cube. Every run's key holds a hash of this module."""

import warnings
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_weight, working_dtype
from rctv._numerics.cube_sums import band_sums, box_means, pixel_products
from rctv._numerics.ssim import mean_ssim
from rctv.errors import InputError

__all__ = [
    "HIGHER_IS_BETTER",
    "band_psnr",
    "ergas",
    "ergas_paper",
    "mpsnr",
    "msam",
    "mssim",
    "mssim_paper",
    "scores",
]

HIGHER_IS_BETTER = MappingProxyType(
    {
        "mpsnr": True,
        "mssim": True,
        "mssim_paper": True,
        "ergas": False,
        "ergas_paper": False,
        "msam": False,
    }
)
"""Which way each of `scores` is better."""

_WIDEST_FIT = 2  # times data_range: a cube scaled by percentiles overshoots a little
_NARROWEST_FIT = 1 / 200  # of data_range: this catches a cube in [0, 1] scored against 255
_HIGHEST_PSNR = 150.0  # about what rounding to float32 leaves


class _Pair(NamedTuple):
    x: Array
    y: Array
    peak: float
    """The largest magnitude in either."""


def scores(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> dict[str, float]:
    """All six metrics by name, sharing the work that they have in common.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        `mpsnr`, `mssim`, `mssim_paper`, `ergas`, `ergas_paper` and `msam`.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(scores(clean, clean + 0.01)["mpsnr"], 1)
        40.0
    """
    return _scores(_checked(clean, estimate, data_range))[0]


def band_psnr(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> Array:
    """−10·log₁₀(MSE_b) for each band, in dB. A perfect band scores 150, so means stay finite.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        One PSNR for each band.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Peng et al., IEEE TGRS 60, 2022.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> band_psnr(clean, clean + [0.1, 0.01]).round(1)
        array([20., 40.])
    """
    return _psnr(_band_moments(_checked(clean, estimate, data_range))[0])


def mpsnr(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """The mean of `band_psnr`, in dB. Higher is better.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        At most 150.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Peng et al., IEEE TGRS 60, 2022.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(mpsnr(clean, clean + [0.1, 0.01]), 1)
        30.0
    """
    return float(_psnr(_band_moments(_checked(clean, estimate, data_range))[0]).mean())


def mssim(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """Mean over bands of SSIM. Higher is better.

    The window is Gaussian, 11×11 with σ = 1.5; K = (0.01, 0.03); covariances are the population's;
    only windows wholly inside count. Along an axis shorter than 11 the window is cut to the
    largest odd length that fits.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        At most 1.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Wang, Bovik, Sheikh and Simoncelli, IEEE TIP 13(4), 2004.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(mssim(clean, clean / 2), 2)
        0.8
    """
    return mean_ssim(*_checked(clean, estimate, data_range))


def mssim_paper(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """`mssim` after shrinking both cubes by f = max(1, round(min(M, N)/256)), as the paper does.

    Shrinking is an f×f box mean with mirrored borders, sampled at every f-th pixel. It averages
    noise away, so this is well above `mssim` on a noisy cube of 384 pixels or more each way.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        At most 1.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Peng et al., IEEE TGRS 60, 2022, as their programs compute it.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(mssim_paper(clean, clean / 2), 2)
        0.8
    """
    return mean_ssim(*_shrunk(_checked(clean, estimate, data_range)))


def ergas(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """100·√mean_b(MSE_b / m_b²), with m_b the clean band's mean. Lower is better.

    Bands with m_b = 0 are left out. If all are, this is 0 for a perfect estimate and else NaN.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: Has no effect here.

    Returns:
        0 for a perfect estimate.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Wald, "Data Fusion: Definitions and Architectures", 2002.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(ergas(clean, clean + 0.01), 1)
        2.0
    """
    mse, means = _band_moments(_checked(clean, estimate, data_range, scale_free=True))
    return _relative_error(mse, means**2)


def ergas_paper(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """100·√mean_b(255·MSE_b / |m_b|): as in the paper, on a 0–255 scale with m_b not squared.

    Bands with m_b = 0 are treated as in `ergas`.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: The width of the range that the data can take.

    Returns:
        0 for a perfect estimate.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Peng et al., IEEE TGRS 60, 2022, as their programs compute it.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(ergas_paper(clean, clean + 0.01), 1)
        22.6
    """
    mse, means = _band_moments(_checked(clean, estimate, data_range))
    return _relative_error(255 * mse, np.abs(means))


def msam(clean: ArrayLike, estimate: ArrayLike, *, data_range: float = 1.0) -> float:
    """Mean over pixels of the angle between the two spectra, in radians. Lower is better.

    A clean spectrum of zeros has no direction and is left out; if all are, this is 0 for a perfect
    estimate and else NaN. An estimate of zeros for any other spectrum counts as π/2.

    Args:
        clean: (rows, columns, bands).
        estimate: Of the same shape.
        data_range: Has no effect here.

    Returns:
        From 0 to π.

    Raises:
        InputError: The cubes differ in shape or are not finite.

    References:
        Kruse et al., Remote Sensing of Environment 44, 1993.

    Example:
        >>> clean = np.full((16, 16, 2), 0.5)
        >>> round(msam(clean, clean * [1, 0]), 3)
        0.785
    """
    return _msam(_checked(clean, estimate, data_range, scale_free=True))


def _scores_and_band_psnr(clean: Array, estimate: Array) -> tuple[dict[str, float], Array]:
    """For the benchmark, which keeps both."""
    return _scores(_checked(clean, estimate, 1))


def _scores(pair: _Pair) -> tuple[dict[str, float], Array]:
    mse, means = _band_moments(pair)
    psnr, textbook = _psnr(mse), mean_ssim(*pair)
    return {
        "mpsnr": float(psnr.mean()),
        "mssim": textbook,
        "mssim_paper": textbook if _shrink_factor(pair.x) == 1 else mean_ssim(*_shrunk(pair)),
        "ergas": _relative_error(mse, means**2),
        "ergas_paper": _relative_error(255 * mse, np.abs(means)),
        "msam": _msam(pair),
    }, psnr


def _checked(
    clean: ArrayLike, estimate: ArrayLike, data_range: float, *, scale_free: bool = False
) -> _Pair:
    """Both cubes over `data_range`. Public functions call this directly, for the warning's sake."""
    data_range = check_weight("data_range", data_range, zero=False)
    x, y = as_cube(clean, finite=False), as_cube(estimate, finite=False)
    if x.shape != y.shape:
        raise InputError(
            f"The clean cube has shape {x.shape} but the estimate has {y.shape}. They must match."
        )
    (low, high), y_ends = _extremes(x), _extremes(y)
    for name, given, ends in ("clean cube", clean, (low, high)), ("estimate", estimate, y_ends):
        if np.ma.is_masked(given) or not np.isfinite(ends).all():
            raise InputError(f"The {name} holds NaN, infinite or masked values. Fill them first.")
    if not scale_free and not _fits(low, high, data_range):
        warnings.warn(
            f"The clean cube runs from {low:g} to {high:g}, but data_range is {data_range:g}, so "
            "PSNR, SSIM and ergas_paper will mislead. Give data_range, or scale both cubes alike.",
            stacklevel=3,
        )
    dtype = np.promote_types(working_dtype(x), working_dtype(y))
    peak = max(map(abs, (low, high, *y_ends)))
    if data_range != 1 and not scale_free:
        x, y = (np.divide(cube, data_range, dtype=dtype) for cube in (x, y))
        peak /= data_range
    return _Pair(_for_kernels(x, dtype), _for_kernels(y, dtype), peak)


def _extremes(cube: Array) -> tuple[float, float]:
    return float(cube.min()), float(cube.max())


def _fits(low: float, high: float, data_range: float) -> bool:
    peak = max(high, -low)
    # A range that the caller states may start anywhere. The default one is [0, 1].
    reach = peak if data_range == 1 else high - low
    return reach <= _WIDEST_FIT * data_range and not 0 < peak < _NARROWEST_FIT * data_range


def _for_kernels(cube: Array, dtype: np.dtype) -> Array:
    view = np.ascontiguousarray(cube, dtype).view()
    view.flags.writeable = False  # or numba compiles every mix of writable and read-only
    return view


def _psnr(mse: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.minimum(-10 * np.log10(mse), _HIGHEST_PSNR)


def _relative_error(error: Array, scale: Array) -> float:
    defined = scale > 0
    if not defined.any():
        return np.nan if error.any() else 0.0
    return float(100 * np.sqrt(np.mean(error[defined] / scale[defined])))


def _band_moments(pair: _Pair) -> tuple[Array, Array]:
    """MSE_b and m_b."""
    mse, means = band_sums(pair.x, pair.y) / pair.x[..., 0].size
    return mse, means


def _msam(pair: _Pair) -> float:
    xx, yy, xy = pixel_products(pair.x, pair.y)
    defined = xx > 0
    if not defined.any():
        return np.nan if yy.any() else 0.0
    norms = np.sqrt(xx * yy)
    cosines = np.divide(xy, norms, out=np.zeros_like(norms), where=norms > 0)
    return float(np.arccos(np.clip(cosines[defined], -1, 1)).mean())


def _shrink_factor(cube: Array) -> int:
    return max(1, (min(cube.shape[:2]) + 128) // 256)


def _shrunk(pair: _Pair) -> _Pair:
    factor = _shrink_factor(pair.x)
    if factor == 1:
        return pair
    x, y = (_for_kernels(box_means(cube, factor), cube.dtype) for cube in (pair.x, pair.y))
    return _Pair(x, y, pair.peak)
