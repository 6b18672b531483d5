"""RCTV with the call that the benchmark expects of a method: cube in, cube out."""

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from rctv._cube import Array
from rctv._solver import Iterate, solve
from rctv._solver.schedules import MAX_ITERATIONS
from rctv._subspace import hysime
from rctv.errors import InputError
from rctv.priors._adapter import Prior


def rctv(
    cube: ArrayLike,
    *,
    rank: int | str,
    tau: float | Sequence[float] | None = None,
    prior: Prior | None = None,
    beta: float = 50.0,
    lam: float = 1.0,
    schedule: str = "fast",
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
    callback: Callable[[Iterate], object] | None = None,
) -> Array:
    """`rctv.solve(...).denoised`, where `rank` may also be "hysime"."""
    if isinstance(rank, str):
        if rank != "hysime":
            raise InputError(f"rank must be a whole number or 'hysime', but is {rank!r}.")
        rank = hysime(cube).rank
    return solve(
        cube,
        rank=rank,
        tau=tau,
        prior=prior,
        beta=beta,
        lam=lam,
        schedule=schedule,
        max_iterations=max_iterations,
        tolerance=tolerance,
        callback=callback,
    ).denoised
