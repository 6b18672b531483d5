"""All the steps for one cube or tile: spikes, the restoration, faint features and the checks."""

from collections.abc import Callable
from dataclasses import dataclass

from rctv._blind import features, spikes
from rctv._blind.residual import checks
from rctv._blind.residual.standardise import standardise
from rctv._blind.restore import Restoration, SceneModel, restore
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
    prior: str | None,
    despike: bool = False,
    repair: bool = True,
    progress: Callable[[float], None] | None = None,
    in_place: bool = False,
) -> TileResult:
    """As `restore`. With `in_place`, a float `cube` is changed meanwhile, which saves a copy."""
    found = spikes.find_spikes(cube)
    spiked = spikes.values_of(found)
    heights = cube[spiked]
    if len(found):
        cube = cube if in_place else cube.astype(working_dtype(cube))
        cube[spiked] = float("nan")
    result = restore(cube, model, prior=prior, progress=progress)
    evidence = None
    if prior is not None:
        with single_threaded_blas():
            residual = standardise(cube, result.denoised, result)
            features.give_back(residual, cube, result.denoised)
        evidence = checks.gather(cube, result.denoised, residual, result)
    if len(found):
        cube[spiked] = heights
        if not despike:
            result.denoised[spiked] = heights
    return TileResult(result, found, evidence)
