"""The paper's solver as a way to denoise a scene, with the user's rank and τ."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._input.fill import extremes_without, outlying_extremes
from rctv._input.invalid import fill_from_nearest
from rctv._scene.denoiser import NoiseSummary, Progress, Restored
from rctv._scene.survey import Sampling, Survey
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._solver import Solution

DEFAULT_TAU = 0.8
_BETA, _LAM = 50.0, 1.0  # the defaults of rctv.solve
_USUAL_ITERATIONS = 8


@dataclass(frozen=True)
class RctvDenoiser:
    """`rctv.solve` on bands scaled to [0, 1] by the whole scene's extremes.

    Tiles share the `basis` that the solver finds in the samples, as their own would differ.
    `outlying` values set no scale and are hidden from the solver.
    """

    rank: int | None
    tau: float | tuple[float, float]
    extremes: tuple[Array, Array] | None = None
    noise: NoiseSummary | None = None
    basis: Array | None = None
    outlying: tuple[float, ...] = ()

    # A basis of a given rank follows each material's and fault's share, so keep those shares.
    sampling = Sampling((32, 32), unusual_share=0)
    why_no_faults = "not told apart by this solver; 'rctv info' lists them"

    @property
    def name(self) -> str:
        return f"the paper's solver, tau {self.tau}"

    def overlap(self) -> tuple[int, int]:
        return 24, 8

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int:
        return itemsize * (7 * bands + 12 * min(self.rank or 30, bands))

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int:
        return self.bytes_per_pixel(bands, itemsize) + 2 * bands * itemsize

    def fit(self, survey: Survey) -> "RctvDenoiser":
        from rctv._subspace import hysime

        if outlying := outlying_extremes(survey.low, survey.high, survey.samples):
            low, high = extremes_without(outlying, survey.samples)
            low = np.where(np.isin(survey.low, outlying), low, survey.low)
            high = np.where(np.isin(survey.high, outlying), high, survey.high)
            survey = replace(survey, low=low, high=high)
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
        mosaic[np.isin(mosaic, outlying)] = np.nan
        mosaic -= low
        mosaic /= span
        sigma, rank = np.where(varying, np.nan, 0), self.rank
        try:
            subspace = hysime(mosaic)
            sigma[varying], rank = subspace.sigma * span, rank or subspace.rank
        except InputError:
            if rank is None:
                raise
        noise, basis = NoiseSummary(rank, sigma, np.flatnonzero(~varying)), None
        if not survey.complete:
            basis = self._solve(np.nan_to_num(fill_from_nearest(mosaic), copy=False), rank).basis
        extremes = survey.low, survey.high
        return replace(self, extremes=extremes, noise=noise, basis=basis, outlying=outlying)

    def restore(self, cube: Array, progress: Progress | None, sigma: Array | None) -> Restored:
        from rctv._blind.residual import checks

        assert self.noise is not None and self.extremes is not None
        low, high = self.extremes
        varying = high > low
        hidden = np.isin(cube, self.outlying)
        used = varying & (np.isfinite(cube) & ~hidden).any(axis=(0, 1))
        result = cube.copy()
        if used.any():
            scaled = cube[..., used]
            scaled[hidden[..., used]] = np.nan
            fill_from_nearest(scaled)  # the solver has no mask
            scaled -= low[used]
            scaled /= (high - low)[used]
            basis = None if self.basis is None else self.basis[used[varying]]
            denoised = self._solve(scaled, self.noise.rank, basis, progress).denoised
            denoised *= (high - low)[used]
            denoised += low[used]
            result[..., used] = denoised
            del scaled, denoised
        # A pixel that is outlying in most bands is fill, and stays. Single values are impulses.
        fill = 2 * hidden.sum(axis=2) > used.sum()
        result[fill] = cube[fill]
        return Restored(result, self.noise, checks.gather(cube, result, None))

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
