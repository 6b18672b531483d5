"""RCTV in plain NumPy and float64, line for line as the equations.

It is the oracle that the kernels are tested against, and the baseline of every speed figure.
"""

import numpy as np
import scipy.fft

from rctv._cube import Array
from rctv._numerics.operators import difference, difference_adjoint, polar, soft
from rctv._numerics.periodic import difference_symbol
from rctv._solver.admm import Solution
from rctv._solver.schedules import MAX_ITERATIONS, MAX_PENALTY, POOL, SCHEDULES, smoothed_gram


def solve_reference(
    cube: Array,
    *,
    rank: int,
    tau: float | tuple[float, float],
    beta: float = 50.0,
    lam: float = 1.0,
    schedule: str = "authors",
) -> Solution:
    """The same model and schedules as `rctv.solve`, with no checks."""
    plan = SCHEDULES[schedule]
    kappa, alpha = plan.tv_penalty_ratio, plan.data_relaxation
    rows, columns, bands = cube.shape
    taus = np.broadcast_to(tau, 2)
    Y = np.asarray(cube, np.float64).reshape(-1, bands)
    norm = np.linalg.norm(Y)
    powers, directions = np.linalg.eigh(Y.T @ Y)
    if plan.smooth_start:
        pools = np.add.reduceat(Y, np.arange(0, len(Y), POOL))
        directions = np.linalg.eigh(smoothed_gram(Y.T @ Y, pools.T @ pools))[1]
    V = directions[:, ::-1][:, :rank]
    U = (Y @ V).reshape(rows, columns, rank)
    E, S, gamma_y = np.zeros_like(Y), np.zeros_like(Y), np.zeros_like(Y)
    gamma = [np.zeros_like(U), np.zeros_like(U)]
    mu = plan.initial_penalty(np.sqrt(powers[::-1].clip(0)), rank, Y.size, beta, lam)
    symbol = difference_symbol(rows)[:, None] + difference_symbol(columns)[: columns // 2 + 1]
    denominator = (1 + plan.ridge + kappa * symbol)[:, :, None]

    history: list[list[float]] = []
    while len(history) < MAX_ITERATIONS:
        nu = kappa * mu
        shifted = Y + gamma_y / mu
        T = shifted - E - S
        G = [soft(difference(U, i) + gamma[i] / nu, taus[i] / nu) for i in (0, 1)]
        previous_V = V
        if plan.order != "coefficients_first":
            V = polar(T.T @ U.reshape(-1, rank))
        rhs = (T @ (previous_V if plan.order == "together" else V)).reshape(U.shape)
        rhs += kappa * sum(difference_adjoint(G[i] - gamma[i] / nu, i) for i in (0, 1))
        spectrum = scipy.fft.rfft2(rhs, axes=(0, 1)) / denominator
        U = scipy.fft.irfft2(spectrum, (rows, columns), axes=(0, 1))
        if plan.order == "coefficients_first":
            V = polar(T.T @ U.reshape(-1, rank))
        X = U.reshape(-1, rank) @ V.T

        A = shifted - X
        if alpha != 1 and history:
            A += (alpha - 1) * (Y - X - E - S)
        if plan.joint_noise:
            S = soft(A, lam / mu + lam / (2 * beta))
        E = (A - S) * (mu / (mu + 2 * beta))
        A -= E
        S = soft(A, lam / mu)
        gamma_y = mu * (A - S)

        gaps = [Y - X - E - S, difference(U, 0) - G[0], difference(U, 1) - G[1]]
        for i in (0, 1):
            gamma[i] += plan.tv_relaxation * nu * gaps[i + 1]
        mu = min(plan.growth * mu, MAX_PENALTY)
        history.append([float(np.linalg.norm(gap) / norm) for gap in gaps])
        if max(history[-1]) < plan.tolerance:
            break
    converged = max(history[-1]) < plan.tolerance
    return Solution(X.reshape(cube.shape), U, V, len(history), converged, np.array(history))
