"""The paper's solver as a way to denoise a scene, with the user's rank and τ."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._scene.blind import Learnt, Progress, Restored
from rctv._scene.survey import Sampling, Survey
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._solver import Solution

DEFAULT_TAU = 0.8
_BETA, _LAM = 50.0, 1.0  # the defaults of rctv.solve
_USUAL_ITERATIONS = 8
_WILD_GAP = 10  # times a band's range; scaled by such a value, the band would be all but flat


@dataclass(frozen=True)
class Paper:
    """`rctv.solve` on bands scaled to [0, 1] by the whole scene's extremes.

    Tiles share the `basis` that the solver finds in the samples, as their own would differ.
    `wild` values, such as undeclared fill, set no scale and are hidden from the solver.
    """

    rank: int | None
    tau: float | tuple[float, float]
    extremes: tuple[Array, Array] | None = None
    estimate: Learnt | None = None
    basis: Array | None = None
    wild: tuple[float, ...] = ()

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

        if wild := _wild_values(survey):
            low, high = _extremes_without(wild, survey.samples)
            low = np.where(np.isin(survey.low, wild), low, survey.low)
            high = np.where(np.isin(survey.high, wild), high, survey.high)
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
        mosaic[np.isin(mosaic, wild)] = np.nan
        mosaic -= low
        mosaic /= span
        sigma, rank = np.where(varying, np.nan, 0), self.rank
        try:
            subspace = hysime(mosaic)
            sigma[varying], rank = subspace.sigma * span, rank or subspace.rank
        except InputError:
            if rank is None:
                raise
        estimate, basis = Learnt(rank, sigma, np.flatnonzero(~varying)), None
        if not survey.complete:
            basis = self._solve(_filled(mosaic), rank).basis
        extremes = survey.low, survey.high
        return replace(self, extremes=extremes, estimate=estimate, basis=basis, wild=wild)

    def restore(self, cube: Array, progress: Progress | None) -> Restored:
        from rctv._blind.residual import checks
        from rctv._blind.residual import standardise as residual

        assert self.estimate is not None and self.extremes is not None
        low, high = self.extremes
        varying = high > low
        hidden = np.isin(cube, self.wild)
        used = varying & (np.isfinite(cube) & ~hidden).any(axis=(0, 1))
        result = cube.copy()
        if used.any():
            scaled = cube[..., used]
            scaled[hidden[..., used]] = np.nan
            _filled(scaled)
            scaled -= low[used]
            scaled /= (high - low)[used]
            basis = None if self.basis is None else self.basis[used[varying]]
            denoised = self._solve(scaled, self.estimate.rank, basis, progress).denoised
            denoised *= (high - low)[used]
            denoised += low[used]
            result[..., used] = denoised
            del scaled, denoised
        # A pixel that is wild in most bands is fill, and stays. Single values are impulses.
        fill = 2 * hidden.sum(axis=2) > used.sum()
        result[fill] = cube[fill]
        removed = residual.standardise(cube, result, None)
        return Restored(result, self.estimate, checks.gather(cube, result, removed, None))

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


def _wild_values(survey: Survey) -> tuple[float, ...]:
    """The scene's lowest and highest value, if they are markers or faults far from all others.

    One that fills whole pixels need only be as far from the others as their range is wide.
    """
    wild = []
    ends = float(np.nanmin(survey.low)), float(np.nanmax(survey.high))
    low, high = _extremes_without(ends, survey.samples)
    for value, reached in zip(ends, (survey.low, survey.high), strict=True):
        bands = (reached == value) & (high > low)
        if bands.any():
            with np.errstate(over="ignore"):
                gaps = np.maximum(low - value, value - high)[bands] / (high - low)[bands]
            fills = any(
                (sample[..., bands] == value).all(axis=2).any() for sample in survey.samples
            )
            if np.median(gaps) > (1 if fills and 2 * bands.sum() > len(bands) else _WILD_GAP):
                wild.append(value)
    return tuple(wild)


def _extremes_without(values: tuple[float, ...], samples: list[Array]) -> tuple[Array, Array]:
    low = high = np.full(samples[0].shape[2], np.nan, samples[0].dtype)
    for sample in samples:
        others = np.where(np.isin(sample, values), np.nan, sample)
        low = np.fmin(low, np.fmin.reduce(others, axis=(0, 1)))
        high = np.fmax(high, np.fmax.reduce(others, axis=(0, 1)))
    return low, high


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
