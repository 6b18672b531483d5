"""The cube-sized half of the ADMM: E, S, Γ₃ and the products with T = Y − E − S + Γ₃/μ.

Y is cut into blocks of pixels, each stored bands first and small enough for the cache, so that
one pass over memory forms UVᵀ, updates the noise and multiplies by T.

One array Z stands for all of E, S and Γ₃. With A = Y − UVᵀ + Γ₃/μ and a = μ/(μ + 2β), the E step
leaves Z = A − E = (1 − a)A + aS. Then the new Γ₃/μ is c = clip(Z, ±λ/μ), the new S is Z − c, and
E + S = A − c. Minimising over E and S together gives the same with Z = (1 − a)A.
"""

import numpy as np

from rctv._cube import Array
from rctv._runtime.threads import for_blocks
from rctv._solver.kernels.data_kernels import BAND_GROUP, pack, sweep
from rctv._solver.kernels.lanes import FOLDED_BYTES, LANE_BYTES, aligned_empty
from rctv._solver.schedules import Fused, Schedule
from rctv._solver.start import POOL

_TASK_VALUES = 1 << 19


class DataTerm:
    """The constraint Y = UVᵀ + E + S, for Y as a C-contiguous pixels × bands matrix.

    Coefficients are (R, pixels) arrays, padded to whole blocks as `project_cube` returns them.
    E, S and Γ₃ start at zero, and so T at Y.
    """

    def __init__(self, pixels: Array, schedule: Schedule, beta: float, lam: float) -> None:
        self._beta, self._lam = beta, lam
        self._fused = isinstance(schedule, Fused)
        self._relaxation = schedule.relaxation if isinstance(schedule, Fused) else 1.0
        count, bands = pixels.shape
        width = LANE_BYTES // pixels.itemsize
        self._blocks = -(-count // width)
        shape = (self._blocks * bands, width)
        self._y, self._z = aligned_empty((2, *shape), pixels.dtype)
        # Only a schedule that updates U and V in turn comes back to T a second time.
        self._stored_t = None if self._fused else aligned_empty(shape, pixels.dtype)
        self._t: Array | None = self._y
        self._last_mu = 0.0
        self._task = max(1, _TASK_VALUES // (bands * width))

        def fill(start: int, stop: int) -> tuple[float, float, Array]:
            source, rows = pixels[start * width : stop * width], slice(start * bands, stop * bands)
            if missing := -len(source) % width:
                source = np.pad(source, ((0, missing), (0, 0)))
            source.flags.writeable = False  # one compiled kernel for writable and read-only input
            pools = np.empty((len(source) // POOL, bands), pixels.dtype)
            self._z[rows] = 0  # a page of np.zeros faults twice: when read, and when written
            with np.errstate(all="ignore"):  # the caller refuses what overflows
                peak, energy = max(source.max(), -source.min()), np.vdot(source, source)
                pack(source, self._y[rows], pools)
                return float(peak), float(energy), pools.T @ pools

        peaks, energies, grams = zip(*for_blocks(fill, self._blocks, block=self._task), strict=True)
        self.largest, self.energy = float(np.max(peaks)), sum(energies)
        with np.errstate(all="ignore"):
            self.pooled_gram = np.sum(grams, axis=0, dtype=float)

    def project_cube(self, basis: Array) -> Array:
        """YV, as new coefficients."""
        padded_pixels = self._blocks * self._y.shape[1]
        projection = aligned_empty((basis.shape[1], padded_pixels), self._y.dtype)
        self._sweep(self._y, projection, basis, projection=projection)
        return projection

    def project(self, basis: Array, projection: Array) -> None:
        """Write TV into `projection`."""
        self._sweep(self._t, projection, basis, projection=projection)

    def correlate(self, coefficients: Array, basis: Array) -> Array:
        """TᵀU."""
        return self._sweep(self._t, coefficients, basis, correlate=True)[1]

    def update(
        self,
        coefficients: Array,
        basis: Array,
        mu: float,
        next_mu: float,
        *,
        projection: Array | None,
        correlate: bool,
    ) -> tuple[float, Array]:
        """Update E, S and Γ₃; return ‖Y − UVᵀ − E − S‖² and, if asked, TᵀU.

        TV is written into `projection`, which may be `coefficients` itself.
        """
        last_mu = self._last_mu
        weights = np.array(
            [
                self._lam / (last_mu or mu),
                self._lam / mu,
                last_mu / mu,
                mu / next_mu,
                1 / (1 + mu / (2 * self._beta)),
                0 if self._fused else mu / (mu + 2 * self._beta),
                self._relaxation if last_mu else 1,
                1 + last_mu / (2 * self._beta),
            ]
        )
        weights = weights.clip(max=np.finfo(self._y.dtype).max).astype(self._y.dtype)
        result = self._sweep(self._stored_t, coefficients, basis, weights, projection, correlate)
        self._t, self._last_mu = self._stored_t, mu
        return result

    def _sweep(
        self,
        t: Array | None,
        coefficients: Array,
        basis: Array,
        weights: Array | None = None,
        projection: Array | None = None,
        correlate: bool = False,
    ) -> tuple[float, Array]:
        (bands, rank), width, dtype = basis.shape, self._y.shape[1], self._y.dtype
        weights = np.empty(0, dtype) if weights is None else weights
        projection = coefficients[:0] if projection is None else projection
        tasks, folded = -(-self._blocks // self._task), FOLDED_BYTES // dtype.itemsize
        scratch = aligned_empty((tasks, BAND_GROUP + 2 * rank, width), dtype)
        sums = aligned_empty((tasks, rank if correlate else 0, bands * folded), dtype)

        def task(start: int, stop: int) -> float:
            index = start // self._task
            some_t, u = scratch[index, : min(bands, BAND_GROUP)], scratch[index, BAND_GROUP:]
            cubes = (self._y, self._z, some_t if t is None else t)
            sums[index] = 0
            factors = (coefficients, basis, projection)
            return sweep(start, stop, *cubes, *factors, weights, u, sums[index])

        residual = sum(for_blocks(task, self._blocks, block=self._task))
        return residual, sums.sum(axis=0, dtype=float).reshape(-1, bands, folded).sum(axis=2).T
