"""The ADMM loop on the fast kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rctv._cube import Array, bands_last, check_unit_range, working_dtype
from rctv._numerics.operators import polar
from rctv._runtime.threads import single_threaded_blas
from rctv._solver.data_term import DataTerm
from rctv._solver.schedules import MAX_ITERATIONS, MAX_PENALTY, Schedule, smoothed_gram
from rctv._solver.tv_term import TvTerm
from rctv._subspace import compose
from rctv.errors import InputError


@dataclass(frozen=True)
class Solution:
    """What `solve` returns."""

    denoised: Array
    """UVᵀ, of the cube's shape."""
    coefficients: Array
    """U, (rows, columns, rank)."""
    basis: Array
    """V, (bands, rank), with orthonormal columns."""
    iterations: int
    converged: bool
    """Whether the residuals fell below the schedule's tolerance."""
    residuals: Array
    """One row an iteration: ‖Y − UVᵀ − E − S‖, ‖D₁U − G₁‖ and ‖D₂U − G₂‖, each over ‖Y‖."""


@dataclass(frozen=True)
class Iterate:
    """What a callback is given after each iteration."""

    iteration: int
    """Counts from 1."""
    residuals: tuple[float, ...]
    denoised: Callable[[], Array]
    """Builds the current estimate. Call it before the callback returns."""


def run(
    cube: Array,
    rank: int,
    tau: tuple[float, float],
    beta: float,
    lam: float,
    schedule: Schedule,
    callback: Callable[[Iterate], object] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    fixed_basis: Array | None = None,
) -> Solution:
    """Solve the model for arguments that are already checked. V is held at `fixed_basis`."""
    with single_threaded_blas():
        images, basis, history = _iterate(
            cube, rank, tau, beta, lam, schedule, callback, max_iterations, fixed_basis
        )
        # The working arrays are gone by now, which keeps the output off the peak of memory.
        return Solution(
            denoised=compose(images, basis),
            coefficients=bands_last(images, images.dtype),
            basis=basis,
            iterations=len(history),
            converged=max(history[-1]) < schedule.tolerance,
            residuals=np.array(history),
        )


def _iterate(
    cube: Array,
    rank: int,
    tau: tuple[float, float],
    beta: float,
    lam: float,
    schedule: Schedule,
    callback: Callable[[Iterate], object] | None,
    max_iterations: int,
    fixed_basis: Array | None,
) -> tuple[Array, Array, list[tuple[float, ...]]]:
    rows, columns, _ = cube.shape
    dtype = working_dtype(cube)
    data = DataTerm(cube, dtype, rank)
    check_unit_range(cube, peak=data.largest, mean_square=np.trace(data.gram) / cube.size)
    norm = float(np.sqrt(np.trace(data.gram))) or 1.0
    powers, directions = np.linalg.eigh(data.gram)
    singular_values = np.sqrt(powers[::-1].clip(0))
    if schedule.smooth_start:
        directions = np.linalg.eigh(smoothed_gram(data.gram, data.pooled_gram))[1]
    leading = directions[:, ::-1][:, :rank] if fixed_basis is None else fixed_basis
    basis = np.ascontiguousarray(leading * np.where(leading.sum(axis=0) < 0, -1, 1), dtype)

    data.start(schedule, beta, lam)
    projection = np.zeros((rank, data.padded_pixels), dtype)
    data.project(basis, projection)
    coefficients = projection.copy()
    images, targets = (
        flat[:, : rows * columns].reshape(rank, rows, columns)
        for flat in (coefficients, projection)
    )
    tv = TvTerm(images, tau, schedule.tv_penalty_ratio, schedule.tv_relaxation, schedule.ridge)
    mu = schedule.initial_penalty(singular_values, rank, cube.size, beta, lam)
    correlation = data.gram @ basis

    history: list[tuple[float, ...]] = []
    for iteration in range(1, max_iterations + 1):
        if schedule.order != "coefficients_first" and fixed_basis is None:
            basis = polar(correlation).astype(dtype)
        if schedule.order == "basis_first":
            data.project(basis, projection)
        tv_residuals = tv.update(targets, mu)
        if schedule.order == "coefficients_first" and fixed_basis is None:
            basis = polar(data.correlate(coefficients)).astype(dtype)
        next_mu = min(schedule.growth * mu, MAX_PENALTY)
        data_residual, correlation = data.update(coefficients, basis, projection, mu, next_mu)
        mu = next_mu
        history.append(tuple(float(np.sqrt(r)) / norm for r in (data_residual, *tv_residuals)))
        if not np.isfinite(history[-1]).all():
            raise InputError(
                f"The solver overflowed in iteration {iteration}. Use weights nearer to the "
                "defaults, or a float64 cube."
            )
        if callback is not None:
            callback(Iterate(iteration, history[-1], partial(compose, images, basis)))
        if max(history[-1]) < schedule.tolerance:
            break
    return images, basis, history
