"""Noise whose size the user knows. It takes the place of the estimate once the faults are found.

The basis, the faults and the noise's correlation still come from the scene itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter

from rctv._blind.basis import basis_for, fit_basis
from rctv._blind.em.state import EmState
from rctv._blind.flags import Flag
from rctv._blind.model import SceneModel
from rctv._blind.noise.moments import moments
from rctv._blind.noise.variance import MIN_VARIANCE, VarianceLaw
from rctv._blind.residual.bound import LIMIT
from rctv._cube import Array
from rctv._input.wording import bands_text

_OFF, _FAR_OFF = 1.5, 3  # factors between the known σ and the estimate
_MANY_OFF = 0.1  # of the bands; the estimates of a few may be off themselves
_LEAST_LEVEL = 1e-6


@dataclass(frozen=True)
class KnownNoise:
    """σ²(x) = max(variance + slope·(x − origin), least) in each of the user's bands.

    A band whose `variance` is NaN keeps its estimate. If σ was `stated`, the scene is not asked how
    it varies over the image: it is even, or it is `sigma`, which broadcasts to the cube.
    """

    variance: Array
    slope: Array
    origin: Array
    least: Array
    stated: bool
    sigma: Array | None = None

    @classmethod
    def of_bands(cls, variance: Array, sigma: Array | None = None) -> "KnownNoise":
        """For a stated σ, whose mean square in each band is `variance`."""
        none = np.zeros(len(variance))
        return cls(variance, none, none, variance, stated=True, sigma=sigma)

    def sigma_or(self, others: Array) -> Array:
        """Return the σ that was stated for each value, and `others` where there is none."""
        if self.sigma is None:
            return others
        return np.where(np.isnan(self.sigma), others, self.sigma).astype(np.float32)


def with_known_noise(model: SceneModel, states: Sequence[EmState], known: KnownNoise) -> SceneModel:
    """Put the known σ into a fitted model, and find the basis that goes with it."""
    if model.basis is None:
        return replace(model, estimated_sigma=model.sigma)
    bands, used = model.bands, model.bands.used
    at_centre = known.variance + known.slope * (bands.centre - known.origin)
    parts = np.array([at_centre, known.slope * bands.scale, known.least])[:, used]
    is_known = np.isfinite(known.variance[used])
    parts = np.where(is_known, parts / bands.scale[used] ** 2, model.law)
    parts[2] = parts[2].clip(MIN_VARIANCE)
    law = VarianceLaw(*np.ascontiguousarray(parts, np.float32))
    signal = np.concatenate([state.sampled(state.pseudo) for state in states], axis=1)
    variance = np.mean(np.square(law.sigma_at(signal.T), dtype=float), axis=0)

    # The pseudo-observations have more noise where outliers were many, and none where filled.
    present = sum(int(state.present.sum()) for state in states)
    observed = np.maximum(sum(state.measured_count for state in states) / present, 0.01)
    variance *= observed * (model.rounds[-1].noise.gain if model.rounds else 1)
    if model.rounds and model.correlation.sigma is None:
        basis = fit_basis(moments(states), observed, variance, cautious=False)
    else:
        basis = basis_for(moments(states), observed, np.sqrt(variance), model.correlation)
    unresolved = None if model.unresolved is None else model.unresolved & ~is_known
    return replace(
        model, basis=basis, unresolved=unresolved, known_law=law, estimated_sigma=model.sigma
    )


def set_levels(state: EmState, model: SceneModel, known: KnownNoise) -> None:
    """Set each pixel's variance over the mean from the known σ."""
    used, law = model.bands.used, model.law
    if known.stated:
        state.local_level = np.ones_like(state.local_level)
    if known.sigma is not None and len(noisy := used[known.variance[used] > 0]):
        sigma = np.broadcast_to(known.sigma, (*state.present.shape, len(known.variance)))
        for row, level in zip(sigma, state.local_level, strict=True):
            ratios = np.square(row[:, noisy], dtype=float) / known.variance[noisy]
            level[:] = np.nan_to_num(ratios, nan=1).mean(axis=1).clip(_LEAST_LEVEL)
    state.relative_variance = state.local_level.copy()
    if law.slope.any():
        mean = np.maximum((model.sigma / model.bands.scale)[used] ** 2, law.least)
        slopes = (law.slope / mean / len(used)).astype(np.float32)
        growth = np.mean(law.intercept / mean) + uniform_filter(slopes @ state.pseudo, 3)
        state.relative_variance *= growth.clip(np.mean(law.least / mean))


def bound_each_value(cube: Array, denoised: Array, flags: Array, sigma: Array) -> None:
    """Hold each value to its own σ, in place. The model knows only a pixel's and a band's share."""
    rows = zip(cube, denoised, flags, np.broadcast_to(sigma, cube.shape), strict=True)
    for measured, estimate, own_flags, own_sigma in rows:
        move, limit = measured - estimate, LIMIT * own_sigma
        far = (abs(move) > limit) & ((own_flags | Flag.BEYOND_NOISE) == Flag.BEYOND_NOISE)
        estimate[far] = measured[far] - limit[far] * (limit[far] / move[far])
        own_flags[far] = Flag.BEYOND_NOISE


def misfits(model: SceneModel, bands: Array) -> list[str]:
    """Say where known noise does not fit the scene. `bands` are the bands' places in their file."""
    if (estimated := model.estimated_sigma) is None:
        return []
    texts = []
    if len(enlarged := np.sort(model.bands.enlarged)):
        texts.append(
            f"The given noise was not used for {bands_text(bands[enlarged])}, whose pixels repeat "
            "those of a coarser grid. Their noise was estimated on that grid."
        )
    ratio = np.divide(model.sigma, estimated, out=np.ones(len(estimated)), where=estimated > 0)
    ratio[ratio == 0] = 1  # a σ of 0 asks for the band to be left alone
    for factors, word, effect in (
        (ratio, "above", "signal may have been removed"),
        (1 / ratio, "below", "noise may have been left in"),
    ):
        if np.mean(factors > _OFF) > _MANY_OFF or factors.max() > _FAR_OFF:
            texts.append(
                f"The given noise does not fit the scene: in {bands_text(bands[factors > _OFF])} "
                f"its σ is up to {factors.max():.2g} times {word} what the scene shows, so "
                f"{effect}. Check its units and its instrument, or leave it out."
            )
    return texts
