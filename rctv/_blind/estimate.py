"""From pseudo-observations to the estimate: project, apply the prior, and compose."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rctv._blind.basis import MAX_RANK, Basis
from rctv._blind.em import Progress
from rctv._blind.em.state import EmState
from rctv._blind.model import SceneModel
from rctv._blind.prior_adapters import denoise_binned, denoise_coloured
from rctv._blind.survey.samples import typical_size
from rctv._cube import Array
from rctv._runtime.threads import for_blocks
from rctv.priors._adapter import on_bil
from rctv.priors._nonlocal import nonlocal_low_rank
from rctv.priors._tv import total_variation
from rctv.priors._wiener import local_wiener

PriorChoice = str | Callable[..., Array] | None

HALO, ALIGN = 32, 12  # pixels that a tile needs around it, and the period of the priors' grids
_PRIOR_RANK = 16  # the images after these are faint, and get the local filter
_REMOVABLE = 1.5  # times what a Wiener filter would take from an image, since a prior sees more
_RARE_ERRORS = 6  # standard deviations of a residual's energy, which no pixel of noise reaches


def bytes_per_pixel(bands: int) -> int:
    """The most that `restore` needs for each pixel of a float32 cube, besides the cube."""
    return 18 * bands + 12 * min(bands, MAX_RANK) + 32 * min(bands, _PRIOR_RANK) + 100


def estimate_signal(
    state: EmState, model: SceneModel, prior: PriorChoice, progress: Progress
) -> Array:
    """The estimate as (rows, bands, columns). It takes the place of the pseudo-observations."""
    assert model.basis is not None
    state.restore_plateaus()
    images, variance = state.project(model.basis), state.relative_variance
    apply = partial(_apply_prior, prior=prior, progress=progress)
    if model.correlation.spatial is not None:
        images = denoise_coloured(images, variance, model.correlation.spatial, apply)
    elif model.bands.sparse:
        counts = np.sum(-model.bands.zero / model.bands.photon)
        images = denoise_binned(images, variance, counts, apply)
    else:
        images = apply(images, variance)
    _compose(state, model, model.basis, images)
    return state.pseudo


def _apply_prior(images: Array, variance: Array, prior: PriorChoice, progress: Progress) -> Array:
    if prior is None:
        return local_wiener(images, variance)
    leading, faint = images[:, :_PRIOR_RANK], images[:, _PRIOR_RANK:]
    if callable(prior):
        leading = on_bil(prior)(leading, variance)
    elif prior == "nonlocal":
        leading = nonlocal_low_rank(leading, variance, progress)
    else:
        leading = total_variation(leading, variance)
    leading = _within_noise(images[:, :_PRIOR_RANK], leading, variance)
    estimate = np.empty_like(images)
    estimate[:, :_PRIOR_RANK], estimate[:, _PRIOR_RANK:] = leading, local_wiener(faint, variance)
    return estimate


def _within_noise(images: Array, estimate: Array, variance: Array) -> Array:
    """Scale back what a prior took from an image that is all texture.

    Where the finest detail has m² times the noise's variance, a filter can only tell 1/m² of the
    noise from it. Whatever more it removes is signal.
    """
    (rows, _, columns), step = images.shape, 2 * (1 + len(images) // 128)
    down = images[: rows - 1 : step] - images[1::step]
    detail = (down[..., : columns - 1 : 2] - down[..., 1::2]) / 2
    detail /= np.sqrt(variance[: rows - 1 : step, None, : columns - 1 : 2])
    texture = np.square(typical_size(detail.swapaxes(0, 1).reshape(images.shape[1], -1)))
    removed = (np.square(images[::step] - estimate[::step]) / variance[::step, None]).mean((0, 2))
    excess = removed * texture.clip(1) / _REMOVABLE
    for index in np.flatnonzero(excess > 1):
        estimate[:, index] += (1 - excess[index] ** -0.5) * (images[:, index] - estimate[:, index])
    return estimate


def _compose(state: EmState, model: SceneModel, basis: Basis, images: Array) -> None:
    """Overwrite the pseudo-observations with the estimate.

    A pixel whose residual is far beyond noise is a rare material, and gets its share back.
    """
    mean, sigma = (part.astype(np.float32)[:, None] for part in (basis.mean, basis.sigma))
    synthesis, bands, root = basis.synthesis(), len(basis.mean), basis.correlation_root
    whitening = None if root is None else np.linalg.inv(root).astype(np.float32)
    # Counts have longer tails than a Gaussian, by these multiples of their σ.
    jumps = (model.bands.photon / basis.sigma).astype(np.float32) ** 2

    def compose_rows(start: int, stop: int) -> None:
        estimate = synthesis @ images[start:stop] + mean
        residual, variance = (
            state.pseudo[start:stop] - estimate,
            state.relative_variance[start:stop],
        )
        white = residual / sigma if whitening is None else whitening @ (residual / sigma)
        energy = np.einsum("ibj,ibj->ij", white, white) / variance
        spread = np.sqrt(2 * bands + jumps.sum() / variance) + 1 + jumps.max() / variance
        usual = bands + _RARE_ERRORS * spread
        residual *= np.where(energy > usual, 1 - bands / np.maximum(energy, usual), 0)[:, None]
        state.pseudo[start:stop] = estimate + residual

    for_blocks(compose_rows, len(images), block=4)
    if not state.present.any():
        state.pseudo[...] = np.nan
