"""Learn a scene's noise and basis, then restore a cube, or a tile of it, with them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rctv._blind.em import CubeState, Progress, learn, replay
from rctv._blind.em.state import EmState
from rctv._blind.model import Restoration, SceneModel
from rctv._blind.prior_adapters import denoise_coloured
from rctv._blind.stripes.pattern import Effect
from rctv._blind.subspace.basis import MAX_RANK, Basis
from rctv._blind.survey.counts import denoise_binned, keep_totals
from rctv._cube import MAX_BANDS, Array, working_dtype
from rctv._runtime.threads import for_blocks, single_threaded_blas
from rctv.errors import InputError
from rctv.priors._nonlocal import nonlocal_low_rank
from rctv.priors._tv import total_variation
from rctv.priors._wiener import local_wiener

HALO, ALIGN = 32, 12  # pixels that a tile needs around it, and the period of the priors' grids
MIN_SIDE = 8
_PRIOR_RANK = 16  # the images after these are faint, and get the local filter
_RARE_ERRORS = 6  # standard deviations of a residual's energy, which no pixel of noise reaches


def bytes_per_pixel(bands: int) -> int:
    """The most that `restore` needs for each pixel of a float32 cube, besides the cube."""
    return 16 * bands + 12 * min(bands, MAX_RANK) + 32 * min(bands, _PRIOR_RANK) + 100


def fit(samples: Sequence[Array]) -> SceneModel:
    """Learn from one or more windows of a scene. NaN marks invalid values."""
    _check_size(samples)
    with single_threaded_blas():
        return learn(samples, lambda _: None)[0]


def restore(
    cube: Array,
    model: SceneModel | None = None,
    *,
    prior: str | None = "nonlocal",
    progress: Progress | None = None,
) -> Restoration:
    """Denoise with `model`, or with one learnt from the cube itself.

    With no `prior` the result is rough, but the faults are the same and are found sooner.
    """
    report = progress or (lambda _: None)
    share = 0.25 if prior == "nonlocal" else 0.8
    with single_threaded_blas():
        if model is None:
            _check_size([cube])
            model, states = learn([cube], lambda done: report(share * done))
        elif model.basis:
            states = [replay(cube, model, lambda done: report(share * done))]
        if not model.basis:
            return _untouched(cube, model)
        state = states[0].state
        state.relative_variance += np.float32(1 - model.correlation.growth) * (
            1 - state.relative_variance
        )
        images = _denoise_coefficients(
            state.project(model.basis),
            state.relative_variance,
            model,
            prior,
            lambda done: report(share + (1 - share) * done),
        )
        _compose(state, model, model.basis, images)
        del images
        result = _restoration(cube, model, states[0])
    report(1.0)
    return result


def _check_size(samples: Sequence[Array]) -> None:
    rows, columns, bands = max((cube.shape for cube in samples), key=lambda shape: min(shape[:2]))
    if min(rows, columns) < MIN_SIDE:
        raise InputError(
            f"The blind denoiser needs at least {MIN_SIDE}×{MIN_SIDE} pixels, but the cube has "
            f"{rows}×{columns}. Use a larger crop, and check that the bands are the last axis."
        )
    if bands > MAX_BANDS:
        raise InputError(
            f"The blind denoiser takes at most {MAX_BANDS} bands, but the cube has {bands}. "
            "Split the bands, and check that they are the last axis."
        )


def _denoise_coefficients(
    images: Array,
    relative_variance: Array,
    model: SceneModel,
    prior: str | None,
    progress: Progress,
) -> Array:
    apply = partial(_apply_prior, prior=prior, progress=progress)
    if model.correlation.spatial is not None:
        return denoise_coloured(images, relative_variance, model.correlation.spatial, apply)
    if model.bands.sparse:
        return denoise_binned(
            images, relative_variance, np.sum(-model.bands.zero / model.bands.photon), apply
        )
    return apply(images, relative_variance)


def _apply_prior(
    images: Array, relative_variance: Array, prior: str | None, progress: Progress
) -> Array:
    if prior is None:
        return local_wiener(images, relative_variance)
    leading, faint = images[:, :_PRIOR_RANK], images[:, _PRIOR_RANK:]
    if prior == "nonlocal":
        leading = nonlocal_low_rank(leading, relative_variance, progress)
    else:
        leading = total_variation(leading, relative_variance)
    estimate = np.empty_like(images)
    estimate[:, :_PRIOR_RANK], estimate[:, _PRIOR_RANK:] = (
        leading,
        local_wiener(faint, relative_variance),
    )
    return estimate


def _compose(state: EmState, model: SceneModel, basis: Basis, images: Array) -> None:
    """Overwrite the pseudo-observations with the estimate; NaN where the input is to be kept.

    A pixel whose residual is far beyond noise is a rare material, and gets its share back.
    """
    mean, sigma = (part.astype(np.float32)[:, None] for part in (basis.mean, basis.sigma))
    synthesis, bands, root = basis.synthesis(), len(basis.mean), basis.correlation_root
    whitening = None if root is None else np.linalg.inv(root).astype(np.float32)
    # Counts have longer tails than a Gaussian, by these multiples of their σ.
    jumps = (model.bands.photon / basis.sigma).astype(np.float32) ** 2
    limits = _limits(model)

    def compose_rows(start: int, stop: int) -> None:
        estimate, relative_variance = (
            synthesis @ images[start:stop] + mean,
            state.relative_variance[start:stop],
        )
        residual = state.pseudo[start:stop] - estimate
        white = residual / sigma if whitening is None else whitening @ (residual / sigma)
        energy = np.einsum("ibj,ibj->ij", white, white) / relative_variance
        usual = bands + _RARE_ERRORS * (
            np.sqrt(2 * bands + jumps.sum() / relative_variance)
            + 1
            + jumps.max() / relative_variance
        )
        residual *= np.where(energy > usual, 1 - bands / np.maximum(energy, usual), 0)[:, None]
        estimate += residual
        if np.isfinite(limits).any():
            measured = state.measured[start:stop]  # one beyond a limit shows that it is none
            np.maximum(estimate, np.fmin(limits[:, :1], measured), out=estimate)
            np.minimum(estimate, np.fmax(limits[:, 1:], measured), out=estimate)
        estimate[state.faults.plateaus[start:stop]] = np.nan
        state.pseudo[start:stop] = estimate

    for_blocks(compose_rows, len(images), block=4)
    if model.is_counts:
        keep_totals(state.pseudo, state.measured, state.outliers, model.bands.zero)
    if not state.present.any():
        state.pseudo[...] = np.nan


def _limits(model: SceneModel) -> Array:
    """(bands, 2) values at which each band was clipped, and so is its estimate."""
    side, value = model.bands.limit_side, model.bands.saturation
    lower = np.where(side < 0, value, -np.inf).max(axis=1)
    upper = np.where(side > 0, value, np.inf).min(axis=1)
    return np.stack([lower, upper], axis=1).astype(np.float32)


def _restoration(cube: Array, model: SceneModel, fitted: CubeState) -> Restoration:
    bands, state = model.bands, fitted.state
    del state.measured
    for removal in fitted.removals:
        pattern = removal.pattern
        if pattern.effect is Effect.OFFSET and not pattern.lines.slope:
            (state.rows if pattern.lines.along_rows else state.columns).offsets += removal.faults
    return Restoration(
        model,
        bands.from_bil(state.pseudo, cube),
        bands.to_all_bands(state.outliers, axis=1).transpose(0, 2, 1),
        bands.to_all_bands((state.faults.dead_columns | (state.columns.trust == 0)).T),
        bands.to_all_bands(state.faults.dead_rows | (state.rows.trust == 0).T),
        bands.to_all_bands(state.columns.offsets.T) * bands.scale,
        bands.to_all_bands(state.rows.offsets.T) * bands.scale,
    )


def _untouched(cube: Array, model: SceneModel) -> Restoration:
    rows, columns, bands = cube.shape
    return Restoration(
        model,
        cube.astype(working_dtype(cube)),
        np.zeros(cube.shape, bool),
        np.zeros((columns, bands), bool),
        np.zeros((rows, bands), bool),
        np.zeros((columns, bands)),
        np.zeros((rows, bands)),
    )
