"""The ADMM loop on the fast kernels."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from rctv._cube import Array, bands_last, check_unit_range, working_dtype
from rctv._numerics.operators import polar
from rctv._runtime.threads import single_threaded_blas
from rctv._solver import start
from rctv._solver.kernels.data_term import DataTerm
from rctv._solver.kernels.tv_dual import TvDual
from rctv._solver.kernels.tv_term import TvTerm
from rctv._solver.prior_step import PriorStep
from rctv._solver.schedules import MAX_ITERATIONS, MAX_PENALTY, Alternating, Fused, Schedule
from rctv._subspace import compose
from rctv.errors import InputError
from rctv.priors._adapter import Prior

# What decides the U step: the weights (τ₁, τ₂) of the total variation, or a function.
Regulariser = tuple[float, float] | Prior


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
    """Whether the residuals fell below the tolerance."""
    residuals: Array
    """One row an iteration: ‖Y − UVᵀ − E − S‖, ‖D₁U − G₁‖ and ‖D₂U − G₂‖, each over ‖Y‖.

    With a prior there is only the first of these.
    """


@dataclass(frozen=True)
class Iterate:
    """What a callback is given after each iteration."""

    iteration: int
    """Counts from 1."""
    residuals: tuple[float, ...]
    denoised: Callable[[], Array]
    """Builds the current estimate. Call it before the callback returns."""


@dataclass(frozen=True)
class _Problem:
    data: DataTerm
    plane: tuple[int, int]
    regulariser: Regulariser
    learn_basis: bool

    def images(self, coefficients: Array) -> Array:
        """Padded coefficients, viewed as (R, rows, columns)."""
        return coefficients[:, : self.plane[0] * self.plane[1]].reshape(-1, *self.plane)


# After each iteration: U as images, V, and the squared norms of the residuals.
_Steps = Iterator[tuple[Array, Array, tuple[float, ...]]]


def run(
    cube: Array,
    rank: int,
    regulariser: Regulariser,
    beta: float,
    lam: float,
    schedule: Schedule,
    callback: Callable[[Iterate], object] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    fixed_basis: Array | None = None,
    tolerance: float | None = None,
) -> Solution:
    """Solve the model for arguments that are already checked. V is held at `fixed_basis`."""
    with single_threaded_blas():
        steps, norm, usual = _begin(cube, rank, regulariser, beta, lam, schedule, fixed_basis)
        tolerance = usual if tolerance is None else tolerance
        held = schedule.held_iterations if isinstance(schedule, Fused) else 0
        history: list[tuple[float, ...]] = []
        for iteration in range(1, max_iterations + 1):
            images, basis, squares = next(steps)
            history.append(tuple(float(np.sqrt(square)) / norm for square in squares))
            if not np.isfinite(history[-1]).all():
                raise InputError(
                    f"The solver overflowed in iteration {iteration}. Use weights nearer to the "
                    "defaults, or a float64 cube."
                )
            if callback is not None:
                callback(Iterate(iteration, history[-1], partial(compose, images, basis)))
            if max(history[-1]) < tolerance and iteration > held:
                break
        del steps  # and with it the working arrays, which keeps the output off the peak of memory
        return Solution(
            denoised=compose(images, basis),
            coefficients=bands_last(images, images.dtype),
            basis=basis,
            iterations=len(history),
            converged=max(history[-1]) < tolerance,
            residuals=np.array(history),
        )


def _begin(
    cube: Array,
    rank: int,
    regulariser: Regulariser,
    beta: float,
    lam: float,
    schedule: Schedule,
    fixed_basis: Array | None,
) -> tuple[_Steps, float, float]:
    """Set up the start, and return the iterations to come, ‖Y‖ and the schedule's tolerance."""
    rows, columns, bands = cube.shape
    pixels = np.ascontiguousarray(cube, working_dtype(cube)).reshape(-1, bands)
    data = DataTerm(pixels, schedule, beta, lam)
    check_unit_range(cube, peak=data.largest, mean_square=data.energy / cube.size)
    norm = float(np.sqrt(data.energy)) or 1.0
    problem = _Problem(data, (rows, columns), regulariser, learn_basis=fixed_basis is None)

    def first_basis(directions: Array) -> Array:
        basis = directions if fixed_basis is None else fixed_basis
        return np.ascontiguousarray(basis * np.where(basis.sum(axis=0) < 0, -1, 1), pixels.dtype)

    if isinstance(schedule, Alternating):
        gram = start.gram_matrix(pixels)
        basis = first_basis(start.leading_directions(gram, rank))
        steps = _alternating_steps(problem, schedule, basis, schedule.initial_penalty(gram))
        return steps, norm, schedule.tolerance
    gram = start.sampled_gram(pixels)
    noise = start.noise_size(gram, rank, len(pixels))
    basis = first_basis(start.smooth_directions(gram, data.pooled_gram, rank))
    steps = _fused_steps(problem, schedule, basis, schedule.initial_penalty(noise, beta, lam))
    return steps, norm, schedule.tolerance_for(noise * np.sqrt(cube.size) / norm)


def _alternating_steps(problem: _Problem, schedule: Alternating, basis: Array, mu: float) -> _Steps:
    data = problem.data
    coefficients, projection = data.project_cube(basis), data.project_cube(basis)
    images, targets = problem.images(coefficients), problem.images(projection)
    u_step = (
        TvTerm(images, problem.regulariser, schedule.ridge)
        if isinstance(problem.regulariser, tuple)
        else PriorStep(images, problem.regulariser)
    )
    while True:
        tv_squares = u_step.update(mu, targets)
        if problem.learn_basis and not schedule.basis_first:
            basis = polar(data.correlate(coefficients, basis)).astype(basis.dtype)
        next_mu = min(schedule.growth * mu, MAX_PENALTY)
        # Of the two products with T, the one that the next step takes first comes from this pass.
        wanted = None if schedule.basis_first else projection
        square, correlation = data.update(
            coefficients, basis, mu, next_mu, projection=wanted, correlate=schedule.basis_first
        )
        yield images, basis, (square, *tv_squares)
        mu = next_mu
        if schedule.basis_first:
            if problem.learn_basis:
                basis = polar(correlation).astype(basis.dtype)
            data.project(basis, projection)


def _fused_steps(problem: _Problem, schedule: Fused, basis: Array, mu: float) -> _Steps:
    coefficients = problem.data.project_cube(basis)
    images = problem.images(coefficients)
    u_step = (
        TvDual(images, problem.regulariser, schedule.dual_step, schedule.dual_rounds)
        if isinstance(problem.regulariser, tuple)
        else PriorStep(images, problem.regulariser)
    )
    u_step.update(mu)
    for done in itertools.count():
        next_mu = min(schedule.growth * mu, MAX_PENALTY)
        learn = problem.learn_basis and done >= schedule.held_iterations
        square, correlation = problem.data.update(
            coefficients, basis, mu, next_mu, projection=coefficients, correlate=learn
        )
        if learn:
            basis = polar(correlation).astype(basis.dtype)
        mu = next_mu
        yield images, basis, (square, *u_step.update(mu))
