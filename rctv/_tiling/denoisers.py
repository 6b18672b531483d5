"""The two ways to denoise a scene: blind, or the paper's solver with the user's parameters."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._tiling.samples import Sampling, Survey
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._blind import Restoration, SceneModel
    from rctv._solver import Solution

Progress = Callable[[float], None]

DEFAULT_TAU = 0.8
_BETA, _LAM = 50.0, 1.0  # the defaults of rctv.solve
_USUAL_ITERATIONS = 25


class UnsuitableCubeError(InputError):
    """The file is sound, but no noise model can be fitted to its cube."""


@dataclass(frozen=True)
class Estimate:
    """What was learnt of the scene. `sigma` is NaN where it is unknown."""

    rank: int
    sigma: Array
    passed_bands: Array


@dataclass(frozen=True)
class Restored:
    """A denoised tile. Only the blind denoiser has `faults`."""

    denoised: Array
    estimate: Estimate
    faults: "Restoration | None" = None


@dataclass(frozen=True)
class Blind:
    """With no `prior`, the faults are the same and are found sooner, but the result is rough."""

    prior: str | None
    model: "SceneModel | None" = None

    sampling = Sampling((64, 128), unusual_share=0.25)  # stripes show only along a long line

    @property
    def name(self) -> str:
        return f"blind, {self.prior} prior"

    def overlap(self) -> tuple[int, int]:
        """The halo that a tile needs, and the alignment of its origin."""
        from rctv._blind import ALIGN, HALO

        return HALO, ALIGN

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int:
        from rctv._blind import bytes_per_pixel

        return int(bytes_per_pixel(bands)) + 3 * bands * (itemsize - 4)

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int:
        """The fit keeps two float32 copies and two masks, and works on one window at a time."""
        return bands * (itemsize + 12) + 32

    def fit(self, survey: Survey) -> "Blind":
        """A scene in one piece is fitted while it is restored, which saves a pass."""
        from rctv._blind import fit

        with _unsuitable_if_refused():
            return self if survey.complete else replace(self, model=fit(survey.samples))

    def restore(self, cube: Array, progress: Progress | None) -> Restored:
        from rctv._blind import restore

        with _unsuitable_if_refused():
            result = restore(cube, self.model, prior=self.prior, progress=progress)
        model = result.model
        estimate = Estimate(model.rank, model.sigma, model.passed_bands)
        return Restored(result.denoised, estimate, result)


@dataclass(frozen=True)
class Paper:
    """`rctv.solve` on bands scaled to [0, 1] by the whole scene's extremes.

    Tiles share the `basis` that the solver finds in the samples, as their own would differ.
    """

    rank: int | None
    tau: float | tuple[float, float]
    extremes: tuple[Array, Array] | None = None
    estimate: Estimate | None = None
    basis: Array | None = None

    # A basis of a given rank follows each material's and fault's share, so keep those shares.
    sampling = Sampling((32, 32), unusual_share=0)

    @property
    def name(self) -> str:
        return f"the paper's solver, tau {self.tau}"

    def overlap(self) -> tuple[int, int]:
        return 24, 8

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int:
        return itemsize * (7 * bands + 12 * min(self.rank or 30, bands))

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int:
        return self.bytes_per_pixel(bands, itemsize) + 2 * bands * itemsize

    def fit(self, survey: Survey) -> "Paper":
        from rctv._subspace import hysime

        varying = survey.high > survey.low
        if not varying.any():
            raise InputError("Every band is flat or empty, so there is nothing to denoise.")
        if self.rank is not None and self.rank > varying.sum():
            raise InputError(
                f"--rank is {self.rank}, but the cube has only {varying.sum()} bands that vary. "
                "Lower it."
            )
        low, span = survey.low[varying], (survey.high - survey.low)[varying]
        rows, columns = np.min([sample.shape[:2] for sample in survey.samples], axis=0)
        mosaic = np.concatenate([sample[:rows, :columns, varying] for sample in survey.samples])
        mosaic -= low
        mosaic /= span
        sigma, rank = np.where(varying, np.nan, 0), self.rank
        try:
            subspace = hysime(mosaic)
            sigma[varying], rank = subspace.sigma * span, rank or subspace.rank
        except InputError:
            if rank is None:
                raise
        estimate, basis = Estimate(rank, sigma, np.flatnonzero(~varying)), None
        if not survey.complete:
            basis = self._solve(_filled(mosaic), rank).basis
        return replace(self, extremes=(survey.low, survey.high), estimate=estimate, basis=basis)

    def restore(self, cube: Array, progress: Progress | None) -> Restored:
        assert self.estimate is not None and self.extremes is not None
        low, high = self.extremes
        varying = high > low
        used = varying & np.isfinite(cube).any(axis=(0, 1))
        result = cube.copy()
        if used.any():
            scaled = _filled(cube[..., used])
            scaled -= low[used]
            scaled /= (high - low)[used]
            basis = None if self.basis is None else self.basis[used[varying]]
            denoised = self._solve(scaled, self.estimate.rank, basis, progress).denoised
            denoised *= (high - low)[used]
            denoised += low[used]
            result[..., used] = denoised
        return Restored(result, self.estimate)

    def _solve(
        self, cube: Array, rank: int, basis: Array | None = None, progress: Progress | None = None
    ) -> "Solution":
        from rctv._numerics.operators import polar
        from rctv._solver import SCHEDULES, admm

        def report(iterate: admm.Iterate) -> None:
            if progress:
                progress(1 - np.exp(-2 * iterate.iteration / _USUAL_ITERATIONS))

        rank = min(rank, cube.shape[2], cube.shape[0] * cube.shape[1])
        if basis is not None:
            basis = polar(basis[:, :rank])  # orthonormal again if the tile lacks some bands
        tau = self.tau if isinstance(self.tau, tuple) else (self.tau, self.tau)
        return admm.run(cube, rank, tau, _BETA, _LAM, SCHEDULES["fast"], report, fixed_basis=basis)


Method = Blind | Paper


@contextmanager
def _unsuitable_if_refused() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnsuitableCubeError(str(error)) from error


def _filled(cube: Array) -> Array:
    """The solver has no mask, so each NaN takes the nearest value of its band, in place."""
    from scipy.ndimage import distance_transform_edt

    previous, nearest = np.empty(0), None
    for band in np.flatnonzero(np.isnan(cube).any(axis=(0, 1))):
        missing = np.isnan(cube[..., band])
        if missing.all():  # the samples may miss a band that has few valid values
            cube[..., band] = 0
            continue
        if nearest is None or not np.array_equal(missing, previous):
            found = distance_transform_edt(missing, return_distances=False, return_indices=True)
            previous, nearest = missing, (found[0][missing], found[1][missing])
        cube[..., band][missing] = cube[..., band][nearest]
    return cube
