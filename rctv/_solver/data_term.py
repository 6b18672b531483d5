"""The cube-sized half of the ADMM: E, S, Γ₃ and the products with T = Y − E − S + Γ₃/μ.

Y is cut into blocks of pixels, each stored bands first and small enough for the cache, so that
one pass over memory forms UVᵀ, updates the noise and multiplies by T.

One array Z stands for all of E, S and Γ₃. With A = Y − UVᵀ + Γ₃/μ and a = μ/(μ + 2β), the E step
leaves Z = A − E = (1 − a)A + aS. Then the new Γ₃/μ is c = clip(Z, ±λ/μ), the new S is Z − c, and
E + S = A − c. Minimising over E and S together gives the same with Z = (1 − a)A.
"""

from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import clip_scalar
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks
from rctv._solver.products import loops_are_quicker, multiply, multiply_transposed
from rctv._solver.schedules import POOL, Schedule

_BLOCK_VALUES = 1 << 13
_LOOP_WIDTH = 512  # the loops of `multiply` need long rows
_TASK_VALUES = 1 << 19


class DataTerm:
    """The constraint Y = UVᵀ + E + S. Coefficients are (R, `padded_pixels`) arrays."""

    def __init__(self, cube: Array, dtype: np.dtype, rank: int) -> None:
        pixels = np.ascontiguousarray(cube, dtype).reshape(-1, cube.shape[2])
        pixels.flags.writeable = False  # one compiled kernel for writable and read-only input
        count, bands = pixels.shape
        self._loops = loops_are_quicker(rank)
        width = max(_BLOCK_VALUES // bands, _LOOP_WIDTH if self._loops else 0)
        width = 32 * max(2, min(width, count + 31) // 32)
        self._y = np.empty((-(-count // width), bands, width), dtype)
        self._task = max(1, _TASK_VALUES // (bands * width))
        self.padded_pixels = len(self._y) * width
        parts = self._spread(_pack, pixels, self._y)
        self.gram = _total([part[0] for part in parts])
        self.pooled_gram = _total([part[1] for part in parts])
        self.largest = max(part[2] for part in parts)

    def start(self, schedule: Schedule, beta: float, lam: float) -> None:
        """Set E, S and Γ₃ to zero, and so T to Y."""
        self._schedule, self._beta, self._lam = schedule, beta, lam
        self._z = np.zeros(self._y.shape, self._y.dtype)
        # Only a schedule that updates U and V in turn comes back to T a second time.
        self._stored_t = np.empty_like(self._y[: 0 if schedule.order == "together" else None])
        self._t = self._y
        self._last_mu = 0.0

    def project(self, basis: Array, projection: Array) -> None:
        """Write TV into `projection`."""
        self._spread(_project, self._t, basis, projection, self._loops)

    def correlate(self, coefficients: Array) -> Array:
        """TᵀU."""
        return _total(self._spread(_correlate, self._t, coefficients, self._loops))

    def update(
        self, coefficients: Array, basis: Array, projection: Array, mu: float, next_mu: float
    ) -> tuple[float, Array]:
        """Update E, S and Γ₃; return ‖Y − UVᵀ − E − S‖² and TᵀU, and write TV into `projection`.

        Of the two products, one that the schedule would take with a newer factor is left out.
        """
        schedule, last_mu = self._schedule, self._last_mu
        share = mu / (mu + 2 * self._beta)
        relaxation = schedule.data_relaxation if last_mu else 1.0
        weights = np.array(
            [
                self._lam / (last_mu or mu),
                self._lam / mu,
                last_mu / mu,
                mu / next_mu,
                1 / (1 + mu / (2 * self._beta)),
                0 if schedule.joint_noise else share,
                relaxation,
                1 + last_mu / (2 * self._beta),
            ]
        )
        weights = weights.clip(max=np.finfo(self._y.dtype).max).astype(self._y.dtype)
        products = (schedule.order != "basis_first", schedule.order != "coefficients_first")
        arrays = (self._y, self._z, self._stored_t, coefficients, basis, projection)
        parts = self._spread(_update, *arrays, weights, *products, self._loops)
        self._t, self._last_mu = self._stored_t, mu
        return sum(part[0] for part in parts), _total([part[1] for part in parts])

    def _spread(self, task: Any, *arguments: Any) -> list[Any]:
        return for_blocks(
            lambda start, stop: task(start, stop, *arguments), len(self._y), block=self._task
        )


def _total(parts: list[Array]) -> Array:
    return sum(parts[1:], parts[0])


@kernel
def _pack(start: int, stop: int, pixels: Array, y: Array) -> tuple[Array, Array, float]:
    """Fill blocks of Y, padding with zeros; return their YᵀY, that of their pools, and max |Y|."""
    _, bands, width = y.shape
    gram, part = np.zeros((bands, bands)), np.empty((bands, bands), y.dtype)
    pooled_gram, pools = np.zeros((bands, bands)), np.empty((width // POOL, bands), y.dtype)
    peaks = np.zeros(width, y.dtype)
    for index in range(start, stop):
        source, block = pixels[index * width : (index + 1) * width], y[index]
        for band in range(bands):
            line = block[band]
            for pixel in range(len(source)):
                line[pixel] = source[pixel, band]
            line[len(source) :] = 0
            for pixel in range(width):
                peaks[pixel] = max(peaks[pixel], abs(line[pixel]))
        np.dot(block, block.T, part)
        _accumulate(part, gram)
        pools[:] = 0
        for pixel in range(len(source)):
            spectrum, pool = source[pixel], pools[pixel // POOL]
            for band in range(bands):
                pool[band] += spectrum[band]
        np.dot(pools.T, pools, part)
        _accumulate(part, pooled_gram)
    return gram, pooled_gram, peaks.max()


@kernel
def _accumulate(part: Array, total: Array) -> None:
    for row in range(part.shape[0]):
        for column in range(part.shape[1]):
            total[row, column] += part[row, column]


@kernel
def _load(images: Array, index: int, block: Array) -> None:
    rank, width = block.shape
    for image in range(rank):
        source, target = images[image, index * width : (index + 1) * width], block[image]
        for pixel in range(width):
            target[pixel] = source[pixel]


@kernel
def _store(block: Array, index: int, images: Array) -> None:
    rank, width = block.shape
    for image in range(rank):
        source, target = block[image], images[image, index * width : (index + 1) * width]
        for pixel in range(width):
            target[pixel] = source[pixel]


@kernel
def _project(start: int, stop: int, t: Array, basis: Array, projection: Array, loops: bool) -> None:
    basis_rows = np.ascontiguousarray(basis.T)
    block = np.empty((basis.shape[1], t.shape[2]), t.dtype)
    for index in range(start, stop):
        multiply(basis_rows, t[index], block, loops)
        _store(block, index, projection)


@kernel
def _correlate(start: int, stop: int, t: Array, coefficients: Array, loops: bool) -> Array:
    rank, (_, bands, width) = len(coefficients), t.shape
    u, part = np.empty((rank, width), t.dtype), np.empty((bands, rank), t.dtype)
    correlation = np.zeros((bands, rank))
    for index in range(start, stop):
        _load(coefficients, index, u)
        multiply_transposed(t[index], u, part, loops)
        _accumulate(part, correlation)
    return correlation


@kernel
def _update(
    start: int,
    stop: int,
    y: Array,
    z: Array,
    stored_t: Array,
    coefficients: Array,
    basis: Array,
    projection: Array,
    weights: Array,
    project: bool,
    correlate: bool,
    loops: bool,
) -> tuple[float, Array]:
    (bands, rank), width = basis.shape, y.shape[2]
    basis_rows = np.ascontiguousarray(basis.T)
    u, part = np.empty((rank, width), y.dtype), np.empty((bands, rank), y.dtype)
    scratch = np.empty((bands, width), y.dtype)
    residual, correlation = 0.0, np.zeros((bands, rank))
    for index in range(start, stop):
        t = stored_t[index] if len(stored_t) else scratch
        _load(coefficients, index, u)
        multiply(basis, u, t, loops)
        residual += _update_noise(y[index].ravel(), z[index].ravel(), t.ravel(), weights)
        if correlate:
            multiply_transposed(t, u, part, loops)
            _accumulate(part, correlation)
        if project:
            multiply(basis_rows, t, u, loops)
            _store(u, index, projection)
    return residual, correlation


@kernel
def _update_noise(y: Array, z: Array, t: Array, weights: Array) -> float:
    """`t` comes in as UVᵀ and leaves as T."""
    last_bound, bound, last_ratio, next_ratio, kept, carried, relaxation, z_to_a = weights
    residual = y.dtype.type(0)
    for i in range(len(y)):
        last_clipped = clip_scalar(z[i], last_bound)
        last_noise = z_to_a * z[i] - last_clipped
        misfit = y[i] - t[i]
        relaxed = misfit + (relaxation - y.dtype.type(1)) * (misfit - last_noise)
        a = relaxed + last_ratio * last_clipped
        new_z = kept * a + carried * (z[i] - last_clipped)
        clipped = clip_scalar(new_z, bound)
        noise = a - clipped
        residual += (misfit - noise) * (misfit - noise)
        z[i] = new_z
        t[i] = y[i] - noise + next_ratio * clipped
    return residual
