"""The whole method, for one cube or tile."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rctv._blind import em, features, spikes
from rctv._blind.em import Progress
from rctv._blind.em.state import EmState
from rctv._blind.estimate import PriorChoice, estimate_signal
from rctv._blind.flags import Flag
from rctv._blind.known_noise import KnownNoise, bound_each_value, set_levels, with_known_noise
from rctv._blind.model import SceneModel
from rctv._blind.residual import checks
from rctv._blind.residual.bound import bound
from rctv._blind.result import Restoration, assemble, sound_measurements, untouched
from rctv._blind.survey.counts import keep_totals
from rctv._blind.survey.enlarged import CoarseGrid
from rctv._cube import Array, working_dtype
from rctv._runtime.threads import single_threaded_blas


@dataclass(frozen=True)
class TileResult:
    """`restoration.denoised` is the final result. `spikes` is an array of `spikes.SPIKE`."""

    restoration: Restoration
    spikes: Array
    evidence: checks.ResidualStatistics | None  # None for the rough result of no prior


def denoise_tile(
    cube: Array,
    model: SceneModel | None = None,
    *,
    prior: PriorChoice,
    despike: bool = False,
    repair: bool = True,
    known: KnownNoise | None = None,
    progress: Progress | None = None,
    in_place: bool = False,
) -> TileResult:
    """Hide the cosmic rays, restore the rest, and check the result.

    With `in_place`, a float `cube` is changed meanwhile, which saves a copy.
    """
    rays = spikes.find_spikes(cube)
    hidden = spikes.values_of(rays)
    heights = cube[hidden]
    if len(rays):
        cube = cube if in_place else cube.astype(working_dtype(cube))
        cube[hidden] = np.nan
    result = restore(cube, model, prior=prior, repair=repair, known=known, progress=progress)
    if len(rays):
        cube[hidden] = heights
    found = np.sort(np.concatenate([rays, spikes.single(result.lone_values)]))
    spiked = spikes.values_of(found)
    result.flags[spiked] = Flag.SPIKE
    if not despike:
        result.denoised[spiked] = cube[spiked]
    evidence = None if prior is None else checks.gather(cube, result.denoised, result)
    return TileResult(result, found, evidence)


def fit(samples: Sequence[Array], known: KnownNoise | None = None) -> SceneModel:
    """Learn the noise and the basis from windows of a scene. NaN marks invalid values."""
    with single_threaded_blas():
        return _fit(samples, known, lambda _: None)[0]


def _fit(
    samples: Sequence[Array], known: KnownNoise | None, progress: Progress
) -> tuple[SceneModel, list[EmState]]:
    model, states = em.fit(samples, progress)
    return model if known is None else with_known_noise(model, states, known), states


def restore(
    cube: Array,
    model: SceneModel | None = None,
    *,
    prior: PriorChoice = "nonlocal",
    repair: bool = True,
    known: KnownNoise | None = None,
    progress: Progress | None = None,
) -> Restoration:
    """Denoise with `model`, or with one learnt from the cube itself.

    With no `prior` the result is rough, but the faults are the same and are found sooner.
    """
    report, share = progress or (lambda _: None), 0.25 if prior == "nonlocal" else 0.8
    with single_threaded_blas():
        if model is None:
            model, states = _fit([cube], known, lambda done: report(share * done))
        elif model.basis:
            states = [em.replay(cube, model, lambda done: report(share * done))]
        if model.basis:
            state = states.pop()
            if known is not None:
                set_levels(state, model, known)
            estimate = estimate_signal(
                state, model, prior, lambda d: report(share + (1 - share) * d)
            )
            measured = sound_measurements(state, model)
            if prior is not None:
                features.give_back(measured, estimate, model, state.local_level)
            if model.is_counts:
                keep_totals(estimate, measured, model.bands.zero)
            overruled = bound(measured, estimate, model, state.local_level)
            if not repair:  # the stripes go back in
                estimate += np.nan_to_num(model.bands.to_bil(cube) - measured)
            del measured, state.measured
            result = assemble(cube, estimate, overruled, state, model, repair)
        else:
            result = untouched(cube, model)
    if known is not None and known.sigma is not None:
        bound_each_value(cube, result.denoised, result.flags, known.sigma)
    for group in model.enlarged:
        grid = CoarseGrid.of(cube[..., group.bands])
        coarse = restore(group.reduce(cube, grid), group.model, prior=prior, repair=repair)
        result.take_bands(group.bands, coarse, grid)
    report(1.0)
    return result
