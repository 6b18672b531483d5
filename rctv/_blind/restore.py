"""Learn a scene's noise and basis, then restore a cube, or a tile of it, with them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rctv._blind.em import CubeState, Progress, learn, replay
from rctv._blind.em.state import Observations
from rctv._blind.model import Restoration, SceneModel
from rctv._blind.prior_adapters import denoise_coloured
from rctv._blind.stripes.pattern import Effect
from rctv._blind.subspace.basis import MAX_RANK, Basis
from rctv._blind.survey.counts import denoise_binned, keep_totals
from rctv._cube import Array, working_dtype
from rctv._runtime.limits import MAX_BANDS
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
        seen = states[0].observations
        seen.level += np.float32(1 - model.correlation.growth) * (1 - seen.level)
        images = _denoise_coefficients(
            seen.project(model.basis),
            seen.level,
            model,
            prior,
            lambda done: report(share + (1 - share) * done),
        )
        _compose(seen, model, model.basis, images)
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
    images: Array, level: Array, model: SceneModel, prior: str | None, progress: Progress
) -> Array:
    apply = partial(_apply_prior, prior=prior, progress=progress)
    if model.correlation.spatial is not None:
        return denoise_coloured(images, level, model.correlation.spatial, apply)
    if model.bands.sparse:
        return denoise_binned(images, level, np.sum(-model.bands.zero / model.bands.photon), apply)
    return apply(images, level)


def _apply_prior(images: Array, level: Array, prior: str | None, progress: Progress) -> Array:
    if prior is None:
        return local_wiener(images, level)
    leading, faint = images[:, :_PRIOR_RANK], images[:, _PRIOR_RANK:]
    if prior == "nonlocal":
        leading = nonlocal_low_rank(leading, level, progress)
    else:
        leading = total_variation(leading, level)
    estimate = np.empty_like(images)
    estimate[:, :_PRIOR_RANK], estimate[:, _PRIOR_RANK:] = leading, local_wiener(faint, level)
    return estimate


def _compose(seen: Observations, model: SceneModel, basis: Basis, images: Array) -> None:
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
        estimate, level = synthesis @ images[start:stop] + mean, seen.level[start:stop]
        residual = seen.pseudo[start:stop] - estimate
        white = residual / sigma if whitening is None else whitening @ (residual / sigma)
        energy = np.einsum("ibj,ibj->ij", white, white) / level
        usual = bands + _RARE_ERRORS * (
            np.sqrt(2 * bands + jumps.sum() / level) + 1 + jumps.max() / level
        )
        residual *= np.where(energy > usual, 1 - bands / np.maximum(energy, usual), 0)[:, None]
        estimate += residual
        if np.isfinite(limits).any():
            measured = seen.measured[start:stop]  # one beyond a limit shows that it is none
            np.maximum(estimate, np.fmin(limits[:, :1], measured), out=estimate)
            np.minimum(estimate, np.fmax(limits[:, 1:], measured), out=estimate)
        estimate[seen.faults.plateaus[start:stop]] = np.nan
        seen.pseudo[start:stop] = estimate

    for_blocks(compose_rows, len(images), block=4)
    if model.is_counts:
        keep_totals(seen.pseudo, seen.measured, seen.outliers, model.bands.zero)
    if not seen.present.any():
        seen.pseudo[...] = np.nan


def _limits(model: SceneModel) -> Array:
    """(bands, 2) values at which each band was clipped, and so is its estimate."""
    side, value = model.bands.limit_side, model.bands.saturation
    lower = np.where(side < 0, value, -np.inf).max(axis=1)
    upper = np.where(side > 0, value, np.inf).min(axis=1)
    return np.stack([lower, upper], axis=1).astype(np.float32)


def _restoration(cube: Array, model: SceneModel, state: CubeState) -> Restoration:
    bands, seen = model.bands, state.observations
    del seen.measured
    for removal in state.removals:
        pattern = removal.pattern
        if pattern.effect is Effect.OFFSET and not pattern.lines.slope:
            (seen.rows if pattern.lines.along_rows else seen.columns).offsets += removal.faults
    return Restoration(
        model,
        bands.from_lines(seen.pseudo, cube),
        bands.spread_out(seen.outliers, axis=1).transpose(0, 2, 1),
        bands.spread_out((seen.faults.dead_columns | (seen.columns.trust == 0)).T),
        bands.spread_out(seen.faults.dead_rows | (seen.rows.trust == 0).T),
        bands.spread_out(seen.columns.offsets.T) * bands.spread,
        bands.spread_out(seen.rows.offsets.T) * bands.spread,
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
