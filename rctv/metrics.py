"""Quality of an estimate against the clean cube. The peak value is 1 and nothing is clipped.

The paper's MSSIM and ERGAS are not the textbook ones, so both kinds are here under two names.
"""

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, working_dtype
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks
from rctv.errors import InputError

__all__ = [
    "band_psnr",
    "ergas",
    "ergas_paper",
    "mpsnr",
    "msam",
    "mssim",
    "mssim_paper",
    "scores",
]

_HIGHEST_PSNR = 150.0  # about what rounding to float32 leaves
_WINDOW, _WINDOW_SIGMA = 11, 1.5
_C1, _C2 = 0.01**2, 0.03**2
_ROWS_A_BLOCK = 32  # fixed, so that sums do not depend on the number of threads
_CHUNK = 512  # four float64 sums of this length stay in the first-level cache


def scores(clean: ArrayLike, estimate: ArrayLike) -> dict[str, float]:
    """All six metrics by name, sharing the work that they have in common."""
    x, y = _checked(clean, estimate)
    mse, means = _band_moments(x, y)
    textbook = _mssim(x, y)
    factor = _shrink_factor(x)
    shrunk = textbook if factor == 1 else _mssim(_shrink(x, factor), _shrink(y, factor))
    return {
        "mpsnr": float(_psnr(mse).mean()),
        "mssim": textbook,
        "mssim_paper": shrunk,
        "ergas": _relative_error(mse, means**2),
        "ergas_paper": _relative_error(255 * mse, np.abs(means)),
        "msam": _msam(x, y),
    }


def band_psnr(clean: ArrayLike, estimate: ArrayLike) -> Array:
    """−10·log₁₀(MSE_b) for each band, in dB. A perfect band scores 150, so means stay finite."""
    return _psnr(_band_moments(*_checked(clean, estimate))[0])


def mpsnr(clean: ArrayLike, estimate: ArrayLike) -> float:
    """The mean of `band_psnr`, in dB. Higher is better."""
    return float(band_psnr(clean, estimate).mean())


def mssim(clean: ArrayLike, estimate: ArrayLike) -> float:
    """Mean over bands of SSIM (Wang et al., IEEE TIP 13(4), 2004). Higher is better.

    The window is Gaussian, 11×11 with σ = 1.5; K = (0.01, 0.03); covariances are the population's;
    only windows wholly inside count. Along an axis shorter than 11 the window is cut to the
    largest odd length that fits.
    """
    return _mssim(*_checked(clean, estimate))


def mssim_paper(clean: ArrayLike, estimate: ArrayLike) -> float:
    """`mssim` after shrinking both cubes by f = max(1, round(min(M, N)/256)), as the paper does.

    Shrinking is an f×f box mean with mirrored borders, sampled at every f-th pixel. It averages
    noise away, so this is well above `mssim` on a noisy cube of 384 pixels or more each way.
    """
    x, y = _checked(clean, estimate)
    factor = _shrink_factor(x)
    return _mssim(_shrink(x, factor), _shrink(y, factor))


def ergas(clean: ArrayLike, estimate: ArrayLike) -> float:
    """100·√mean_b(MSE_b / m_b²), with m_b the clean band's mean. Lower is better.

    Bands with m_b = 0 are left out. If all are, this is 0 for a perfect estimate and else NaN.
    """
    mse, means = _band_moments(*_checked(clean, estimate))
    return _relative_error(mse, means**2)


def ergas_paper(clean: ArrayLike, estimate: ArrayLike) -> float:
    """100·√mean_b(255·MSE_b / |m_b|): as in the paper, on a 0–255 scale with m_b not squared.

    Bands with m_b = 0 are treated as in `ergas`.
    """
    mse, means = _band_moments(*_checked(clean, estimate))
    return _relative_error(255 * mse, np.abs(means))


def msam(clean: ArrayLike, estimate: ArrayLike) -> float:
    """Mean over pixels of the angle between the two spectra, in radians. Lower is better.

    A clean spectrum of zeros has no direction and is left out; if all are, this is 0 for a perfect
    estimate and else NaN. An estimate of zeros for any other spectrum counts as π/2.
    """
    return _msam(*_checked(clean, estimate))


def _checked(clean: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    x, y = as_cube(clean, finite=False), as_cube(estimate, finite=False)
    if x.shape != y.shape:
        raise InputError(
            f"The clean cube has shape {x.shape} but the estimate has {y.shape}. They must match."
        )
    for name, given, cube in (("clean cube", clean, x), ("estimate", estimate, y)):
        if np.ma.is_masked(given) or not np.isfinite([cube.min(), cube.max()]).all():
            raise InputError(f"The {name} holds NaN, infinite or masked values. Fill them first.")
    dtype = np.promote_types(working_dtype(x), working_dtype(y))
    return _for_kernels(x, dtype), _for_kernels(y, dtype)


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


def _band_moments(x: Array, y: Array) -> tuple[Array, Array]:
    """MSE_b and m_b."""
    rows, columns, _ = x.shape
    sums = for_blocks(lambda a, b: _band_sums(x[a:b], y[a:b]), rows, block=_ROWS_A_BLOCK)
    mse, means = np.sum(sums, axis=0) / (rows * columns)
    return mse, means


@kernel
def _band_sums(x: Array, y: Array) -> Array:
    rows, columns, bands = x.shape
    sums = np.zeros((2, bands))
    for i in range(rows):
        for j in range(columns):
            for b in range(bands):
                value = np.float64(x[i, j, b])
                sums[0, b] += (value - y[i, j, b]) ** 2
                sums[1, b] += value
    return sums


def _msam(x: Array, y: Array) -> float:
    products = for_blocks(lambda a, b: _pixel_products(x[a:b], y[a:b]), x.shape[0])
    xx, yy, xy = np.concatenate(products, axis=1)
    defined = xx > 0
    if not defined.any():
        return np.nan if yy.any() else 0.0
    norms = np.sqrt(xx[defined] * yy[defined])
    cosines = np.divide(xy[defined], norms, out=np.zeros_like(norms), where=norms > 0)
    return float(np.arccos(np.clip(cosines, -1, 1)).mean())


@kernel
def _pixel_products(x: Array, y: Array) -> Array:
    rows, columns, bands = x.shape
    products = np.empty((3, rows, columns))
    for i in range(rows):
        for j in range(columns):
            xx = yy = xy = 0.0
            for b in range(bands):
                u, v = np.float64(x[i, j, b]), np.float64(y[i, j, b])
                xx += u * u
                yy += v * v
                xy += u * v
            products[0, i, j], products[1, i, j], products[2, i, j] = xx, yy, xy
    return products


def _shrink_factor(cube: Array) -> int:
    return max(1, (min(cube.shape[:2]) + 128) // 256)


def _shrink(cube: Array, factor: int) -> Array:
    if factor == 1:
        return cube
    for axis in (0, 1):
        length = cube.shape[axis]
        mirrored = np.pad(np.arange(length), ((factor - 1) // 2, factor), mode="symmetric")
        total = cube.take(mirrored[:length:factor], axis)
        for offset in range(1, factor):
            total += cube.take(mirrored[offset : offset + length : factor], axis)
        cube = total / factor
    return _for_kernels(cube, cube.dtype)


def _window(length: int) -> Array:
    radius = (min(_WINDOW, length) - 1) // 2
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / _WINDOW_SIGMA) ** 2)
    return weights / weights.sum()


def _mssim(x: Array, y: Array) -> float:
    rows, columns, bands = x.shape
    down, across = _window(rows), _window(columns)
    inner_rows, inner_columns = rows - down.size + 1, columns - across.size + 1
    x, y = x.reshape(rows, -1), y.reshape(rows, -1)
    sums = for_blocks(
        lambda a, b: _ssim_sum(x, y, a, b, down, across, bands), inner_rows, block=_ROWS_A_BLOCK
    )
    return float(sum(sums) / (inner_rows * inner_columns * bands))


@kernel
def _ssim_sum(
    x: Array, y: Array, start: int, stop: int, down: Array, across: Array, bands: int
) -> float:
    """The sum of the SSIM map over the windows whose top row is in range(start, stop).

    A row holds columns × bands values, so a step across is a shift by `bands`. SSIM needs the two
    variances only as a sum, so four local means suffice: of x, y, x² + y² and xy.
    """
    length = x.shape[1]
    inner = length - (across.size - 1) * bands
    filtered = np.empty((4, length))
    local = np.empty((4, _CHUNK))
    total = 0.0
    for row in range(start, stop):
        for low in range(0, length, _CHUNK):
            high = min(low + _CHUNK, length)
            filtered[:, low:high] = 0
            sum_x, sum_y = filtered[0, low:high], filtered[1, low:high]
            sum_squares, sum_xy = filtered[2, low:high], filtered[3, low:high]
            for tap in range(down.size):
                weight, xs, ys = down[tap], x[row + tap, low:high], y[row + tap, low:high]
                for k in range(high - low):
                    u, v = np.float64(xs[k]), np.float64(ys[k])
                    sum_x[k] += weight * u
                    sum_y[k] += weight * v
                    sum_squares[k] += weight * (u * u + v * v)
                    sum_xy[k] += weight * u * v
        for low in range(0, inner, _CHUNK):
            count = min(_CHUNK, inner - low)
            local[:] = 0
            for moment in range(4):
                target = local[moment]
                for tap in range(across.size):
                    weight, source = across[tap], filtered[moment, low + tap * bands :]
                    for k in range(count):
                        target[k] += weight * source[k]
            for k in range(count):
                product, squares = local[0, k] * local[1, k], local[0, k] ** 2 + local[1, k] ** 2
                numerator = (2 * product + _C1) * (2 * (local[3, k] - product) + _C2)
                total += numerator / ((squares + _C1) * (local[2, k] - squares + _C2))
    return total
