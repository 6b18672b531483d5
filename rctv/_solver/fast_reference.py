"""The schedule `fast` in plain NumPy and float64, against which its kernels are tested."""

import numpy as np

from rctv._cube import Array
from rctv._numerics.operators import difference, difference_adjoint, polar, soft
from rctv._solver import start
from rctv._solver.admm import Solution
from rctv._solver.schedules import FAST, MAX_ITERATIONS, MAX_PENALTY


def fast_reference(
    cube: Array, rank: int, tau: float | tuple[float, float], beta: float = 50.0, lam: float = 1.0
) -> Solution:
    """The same iterates as `rctv.solve` makes by default, with no checks."""
    taus = np.broadcast_to(tau, 2)
    rows, columns, bands = cube.shape
    Y = np.asarray(cube, np.float64).reshape(-1, bands)
    norm = np.linalg.norm(Y)
    gram, pools = start.sampled_gram(Y), np.add.reduceat(Y, np.arange(0, len(Y), start.POOL))
    V = start.smooth_directions(gram, pools.T @ pools, rank)
    s = start.noise_size(gram, rank, len(Y))
    mu = FAST.initial_penalty(s, beta, lam)
    tolerance = FAST.tolerance_for(s * np.sqrt(Y.size) / norm)
    E, S, gamma_y = np.zeros_like(Y), np.zeros_like(Y), np.zeros_like(Y)
    gamma = np.zeros((2, rows, columns, rank))

    def coefficient_step(projection: Array, mu: float) -> tuple[Array, list[Array]]:
        nu, gaps = FAST.dual_step * mu, []
        U = projection.reshape(rows, columns, rank)
        U = U - sum(difference_adjoint(gamma[i], i) for i in (0, 1)) / mu
        for i in (0, 1) * FAST.dual_rounds:
            G = soft(difference(U, i) + gamma[i] / nu, taus[i] / nu)
            gaps.append(difference(U, i) - G)
            gamma[i] += nu * gaps[-1]
            U = U - difference_adjoint(nu * gaps[-1], i) / mu
        return U, gaps[-2:]

    U, _ = coefficient_step(Y @ V, mu)
    history: list[list[float]] = []
    while len(history) < MAX_ITERATIONS:
        X = U.reshape(-1, rank) @ V.T
        A = Y + gamma_y / mu - X
        if history:
            A += (FAST.relaxation - 1) * (Y - X - E - S)
        S = soft(A, lam / mu + lam / (2 * beta))
        E = (A - S) * (mu / (mu + 2 * beta))
        gamma_y = mu * (A - E - S)
        mu = min(FAST.growth * mu, MAX_PENALTY)

        T = Y + gamma_y / mu - E - S
        projection = T @ V
        if len(history) >= FAST.held_iterations:
            V = polar(T.T @ U.reshape(-1, rank))
        U, gaps = coefficient_step(projection, mu)
        history.append([float(np.linalg.norm(gap) / norm) for gap in (Y - X - E - S, *gaps)])
        if max(history[-1]) < tolerance and len(history) > FAST.held_iterations:
            break
    converged = max(history[-1]) < tolerance
    return Solution(U @ V.T, U, V, len(history), converged, np.array(history))
