"""KBR: groups of full-band patches with a sparse Tucker core and low rank in every mode.

For each group P, with X = C ×₁U₁ ×₂U₂ ×₃U₃:

    min Σ log|C| + λ·Πₖ (Σ log of the singular values of X₍k₎) + (β/2)‖P − X‖²

ADMM solves it with a core that grows at each step. The authors' program refills the larger core
in memory order, which moves its entries; that is kept, since it scores better than padding.

Departures: patches are sought within ±`window` pixels (80, which the original declares, while it
searches the whole image). The original's first step mixes in two reordered copies of P; here they
are P itself. Above σ = 0.3, where the authors' table ends, its last row is used.
"""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike

from rctv._cube import Array, check_integer, check_weight
from rctv._numerics.patches import aggregate, match
from rctv.baselines._shared.callback import Callback
from rctv.baselines._shared.gaussian import Passes, unit_cube
from rctv.baselines._shared.patch_groups import reference_patches, remaining_noise
from rctv.baselines.kbr._groups import restore_groups

# The authors' table. A row is a range of σ: p, K, γ, and the ADMM steps of each pass.
_SIGMA_LIMITS = (0.1, 0.15, 0.2, 0.25)
_TABLE = (
    (6, 50, 0.012, (23, 15)),
    (6, 55, 0.013, (23, 15)),
    (7, 60, 0.014, (33, 23, 15)),
    (7, 65, 0.015, (33, 23, 15)),
    (7, 65, 0.016, (28, 18, 15)),
)


def denoise(
    cube: ArrayLike,
    *,
    sigma: float | None = None,
    strength: float = 1.0,
    window: int = 80,
    step: int | None = None,
    callback: Callback | None = None,
) -> Array:
    """Remove Gaussian noise from a cube scaled to about [0, 1].

    The authors' table sets the other weights from σ.

    Args:
        cube: (rows, columns, bands).
        sigma: σ, the noise's standard deviation. Default: estimated from the cube.
        strength: A factor on the table's γ, which is inversely proportional to β. Larger is
            smoother.
        window: How far patches are sought. The image's side gives the authors' full search.
        step: The distance between the patches that get a group, at most a patch's side. The time
            falls with its square. Default: the authors'.
        callback: Called after each iteration, as in `rctv.solve`.

    Returns:
        The estimate, a new array of the cube's shape and units.

    Raises:
        InputError: The cube is too small, not finite or far outside [0, 1], or a setting is out of
            range.

    References:
        Xie, Zhao, Meng and Xu, "Kronecker-basis-representation based tensor sparsity and its
        applications to tensor recovery", IEEE TPAMI, 2018.

    Example:
        >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (16, 16, 8)).astype(np.float32)
        >>> bool(denoise(noisy).std() < 0.7 * noisy.std())
        True
    """
    noisy, sigma, dtype = unit_cube(cube, sigma)
    patch, count, gamma, schedule = _TABLE[bisect_left(_SIGMA_LIMITS, sigma)]
    gamma *= check_weight("strength", strength, zero=False)
    window = min(check_integer("window", window, 1), max(noisy.shape[:2]))
    references = reference_patches(noisy, patch, step, patch - 1)

    estimate, passes = noisy, Passes(callback, noisy)
    for steps in schedule:
        target = estimate + 0.1 * (noisy - estimate)
        groups = match(target.transpose(2, 0, 1), references, patch, window, count)
        noise = 0.2 * gamma * remaining_noise(noisy - target, sigma, patch)[*references.T]
        estimate = _restore(target, groups, patch, 1.1 / np.maximum(noise, 1e-12), steps)
        passes.done(estimate)
    return estimate.astype(dtype, copy=False)


def _restore(image: Array, groups: Array, patch: int, betas: Array, steps: int) -> Array:
    def restore(block: slice, strip: slice, corners: Array, total: Array, count: Array) -> None:
        restore_groups(image[strip], corners, patch, betas[block], steps, total, count)

    total, covers = aggregate(restore, groups, patch, image.shape)
    total /= covers[..., None]
    return total
