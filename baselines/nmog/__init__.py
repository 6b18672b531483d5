"""NMoG: low-rank factorisation in which each band's noise is its own mixture of Gaussians.

    yᵢⱼ = uᵢᵀvⱼ + eᵢⱼ,   eᵢⱼ ~ Σₖ πⱼₖ·N(μⱼₖ, 1/τⱼₖ),   column l of U and V ~ N(0, I/γₗ)

Variational Bayes keeps a mean and a covariance for each uᵢ and vⱼ, and each entry's probabilities
zᵢⱼₖ of coming from each Gaussian. The rank starts at 30, and the 7 columns of largest γ are dropped
after each iteration until `rank` are left.

Departure: with 30 bands or fewer the rank starts at one less than the bands, which leaves a
residual to start the mixtures from.
"""

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, bands_last, check_integer, check_weight
from rctv._runtime.threads import single_threaded_blas
from rctv.baselines._shared.callback import Callback, Reporter
from rctv.baselines._shared.planes import check_rank, unit_planes
from rctv.baselines.nmog._model import Model


def denoise(
    cube: ArrayLike,
    *,
    rank: int | None = None,
    components: int = 3,
    tolerance: float = 1e-3,
    iterations: int = 30,
    seed: int = 0,
    callback: Callback | None = None,
) -> Array:
    """Remove noise of any distribution from a cube in about [0, 1].

    Args:
        cube: (rows, columns, bands).
        rank: The final number of columns of U and V. Default: 5, or as many as fit.
        components: K, the number of Gaussians in each band.
        tolerance: Stop when Y − UVᵀ changes by less than this share of its norm.
        iterations: The most iterations to run. Up to four of them bring the rank down.
        seed: Fixes the start of the mixtures.
        callback: Called after each iteration, as in `rctv.solve`.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is not finite or is far outside [0, 1], or a setting is out of range.

    References:
        Chen, Cao, Zhao, Meng and Xu, "Denoising hyperspectral image with non-i.i.d. noise
        structure", IEEE Transactions on Cybernetics, 2018.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (32, 32, 12)).astype(np.float32)
        >>> bool(denoise(noisy, rank=2).std() < 0.7 * noisy.std())
        True
    """
    planes = unit_planes(cube)
    rank, tolerance = check_rank(rank, planes, default=5), check_weight("tolerance", tolerance)
    components = check_integer("components", components, 1, 20)
    iterations = check_integer("iterations", iterations, 1)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    estimate = np.zeros_like(planes)
    report = Reporter(callback, estimate)
    if not planes.any():
        return report.denoised()
    with single_threaded_blas():
        model = Model(planes, rank, components, rng)
        for _ in range(iterations):
            settled = model.rank == rank
            change = model.update(rank)
            if callback is not None:
                estimate[:] = model.estimate().reshape(planes.shape)
                report.iteration_done(change)
            if settled and change <= tolerance:
                break
        return bands_last(model.estimate().reshape(planes.shape), planes.dtype)
