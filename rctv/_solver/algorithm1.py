"""Algorithm 1 of Peng et al. (2022), in plain NumPy and float64.

The compiled solver is tested against it, and its speed-ups are measured from it.
"""

import numpy as np
from scipy.fft import irfft2, rfft2

from rctv._cube import Array
from rctv._numerics.operators import difference, difference_adjoint, polar, soft
from rctv._numerics.periodic import difference_symbol
from rctv._solver.admm import Solution
from rctv._solver.schedules import MAX_ITERATIONS, MAX_PENALTY, PAPER, Alternating


def algorithm1(
    cube: Array,
    rank: int,
    tau: float | tuple[float, float],
    beta: float = 50.0,
    lam: float = 1.0,
    schedule: Alternating = PAPER,
) -> Solution:
    """Minimise τ₁‖D₁U‖₁ + τ₂‖D₂U‖₁ + β‖E‖² + λ‖S‖₁ subject to Y = UVᵀ + E + S and VᵀV = I."""
    rows, columns, bands = cube.shape
    taus = np.broadcast_to(tau, 2)
    # The eigenvalues of I + D₁ᵀD₁ + D₂ᵀD₂, which the Fourier transform makes diagonal.
    eigenvalues = difference_symbol(rows)[:, None] + difference_symbol(columns)[: columns // 2 + 1]
    eigenvalues = (1 + schedule.ridge + eigenvalues)[:, :, None]

    # Start from the truncated SVD of Y.
    Y = np.asarray(cube, np.float64).reshape(-1, bands)
    gram, norm = Y.T @ Y, np.linalg.norm(Y)
    V = np.linalg.eigh(gram)[1][:, ::-1][:, :rank]
    U = (Y @ V).reshape(rows, columns, rank)
    E, S, gamma_y = np.zeros_like(Y), np.zeros_like(Y), np.zeros_like(Y)
    gamma = [np.zeros_like(U), np.zeros_like(U)]
    mu = schedule.initial_penalty(gram)

    history = []
    for _ in range(MAX_ITERATIONS):
        shifted = Y + gamma_y / mu
        T = shifted - E - S
        # Gᵢ = soft(DᵢU + Γᵢ/μ, τᵢ/μ)
        G = [soft(difference(U, i) + gamma[i] / mu, taus[i] / mu) for i in (0, 1)]
        # V = PQᵀ, where PΣQᵀ is the SVD of TᵀU. The authors' program takes this step after U's.
        if schedule.basis_first:
            V = polar(T.T @ U.reshape(-1, rank))
        # (I + Σ DᵢᵀDᵢ)U = TV + Σ Dᵢᵀ(Gᵢ − Γᵢ/μ)
        rhs = (T @ V).reshape(U.shape)
        rhs += sum(difference_adjoint(G[i] - gamma[i] / mu, i) for i in (0, 1))
        U = irfft2(rfft2(rhs, axes=(0, 1)) / eigenvalues, (rows, columns), axes=(0, 1))
        if not schedule.basis_first:
            V = polar(T.T @ U.reshape(-1, rank))
        X = U.reshape(-1, rank) @ V.T
        # E = μ(Y − UVᵀ − S + Γ₃/μ)/(μ + 2β)
        A = shifted - X
        E = (A - S) * (mu / (mu + 2 * beta))
        # S = soft(Y − UVᵀ − E + Γ₃/μ, λ/μ)
        A -= E
        S = soft(A, lam / mu)
        # Each multiplier gains μ times the gap in its constraint. Then μ grows by the factor ρ.
        gaps = [Y - X - E - S, difference(U, 0) - G[0], difference(U, 1) - G[1]]
        gamma_y = mu * (A - S)
        for i in (0, 1):
            gamma[i] += mu * gaps[i + 1]
        mu = min(schedule.growth * mu, MAX_PENALTY)

        history.append([float(np.linalg.norm(gap) / norm) for gap in gaps])
        if converged := max(history[-1]) < schedule.tolerance:
            break
    return Solution(X.reshape(cube.shape), U, V, len(history), converged, np.array(history))
