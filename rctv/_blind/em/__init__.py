"""The rounds in which a scene's noise is learnt, and their repetition on a tile."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rctv._blind.basis import Basis, basis_for, fit_basis
from rctv._blind.em.e_step import renew
from rctv._blind.em.final_noise import with_final_noise
from rctv._blind.em.state import EmState
from rctv._blind.model import EnlargedBands, Round, SceneModel
from rctv._blind.noise.clipping import fit_clipping_bias
from rctv._blind.noise.correlation import Correlation
from rctv._blind.noise.level import unshared_variances, white_variance
from rctv._blind.noise.local_level import fit_local_level
from rctv._blind.noise.moments import SAMPLE_VALUES, moments
from rctv._blind.noise.variance import (
    MANY_BANDS,
    BandNoise,
    ResidualSample,
    first_band_noise,
    refit_band_noise,
)
from rctv._blind.stripes import find_patterns
from rctv._blind.stripes.pattern import LinePattern, Lines, PatternRemoval
from rctv._blind.survey.enlarged import CoarseGrid, enlarged_groups
from rctv._blind.survey.scaling import MIN_PIXELS, Bands, survey_bands
from rctv._blind.survey.windows import SampleWindow, sample_windows
from rctv._cube import MAX_BANDS, Array
from rctv.errors import InputError

Progress = Callable[[float], None]

MIN_SIDE = 8

_ROUNDS = 6  # after the first, which has no basis; heavy impulses need them all
_CAUTIOUS_ROUNDS = 2
_FEW_FAULTS = 0.002  # of the values or lines; chance alone flags half as many
_WEAK_STRIPES = 0.01  # of the noise's variance
_MANY_VALUES = 1 << 24  # beyond which a plain cube's second cautious round is not worth its 0.02 dB
_SETTLED = 0.005  # of the noise's variance, or 0.02 dB, by which a round changes the values
_SETTLED_IF_PLAIN = 0.03  # the first round with the whole basis moves every value a little
_SPOILT = 0.2  # of a band's values are suspected and cleared, if its prediction has gone wrong
_MOST_NOISE = 3  # τ, to which such a band's σ is held
_LAGGING = 2  # times the variance that a round's residuals show
_PATTERN_ROUND = 1  # after which impulses are gone, and no single line has been corrected yet
_CLIPPING_ROUND = 2  # the first in which impulses have been told from clipped values
_LEVEL_ROUND = 2  # before it, noise that grows with the signal would pass for a local level
_REFINEMENTS = {1: 2, 2: 1, 4: 1}  # of the line patterns, after these rounds
_SAMPLE_VALUES, _MIN_SAMPLE_PIXELS = 300_000, 3000  # give each band's variance to 3 % or better

_LEAST_COUNTS = 10  # that a band is taken to hold, or single counts would outweigh the signal


def fit(samples: Sequence[Array], progress: Progress) -> tuple[SceneModel, list[EmState]]:
    """The model, and the samples as its last round leaves them."""
    _check_size(samples)
    groups = enlarged_groups(samples)
    bands = survey_bands(samples, [band for group in groups for band in group])
    model, states = _fit_own_grid(samples, bands, progress)
    enlarged = []
    for index, group in enumerate(groups):
        helpers = np.concatenate([bands.used, *groups[:index]])
        unfitted = EnlargedBands(group, helpers, model)
        coarse = [unfitted.reduce(cube, CoarseGrid.of(cube[..., group])) for cube in samples]
        with suppress(InputError):  # too few coarse pixels, so the bands stay as they are
            _check_size(coarse)
            fitted = _fit_own_grid(coarse, survey_bands(coarse), lambda _: None)[0]
            enlarged.append(replace(unfitted, model=fitted))
    return replace(model, enlarged=tuple(enlarged)), states


def replay(values: Array, model: SceneModel, progress: Progress) -> EmState:
    """Take a cube through the rounds of a model that was learnt elsewhere."""
    state = EmState(values, model.bands)
    for done, this in enumerate(model.rounds):
        if this.local_level is not None:
            this.local_level.renew(state)
        renew(state, this.noise, this.basis)
        _remove_patterns(state, model.patterns, model.bands, done, this.basis)
        progress((done + 1) / len(model.rounds))
    state.limit_growth(model.correlation.growth)
    if model.local_level is not None:
        model.local_level.renew(state, final=True)
    return state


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


def _fit_own_grid(
    samples: Sequence[Array], bands: Bands, progress: Progress
) -> tuple[SceneModel, list[EmState]]:
    """The rounds of expectation–maximisation for the bands that were not enlarged."""
    if not len(bands.used):
        return SceneModel(bands), []
    size = max(_MIN_SAMPLE_PIXELS, _SAMPLE_VALUES // len(bands.used)) // len(samples) + 1
    states = [EmState(sample, bands, size) for sample in samples]
    present = sum(int(state.present.sum()) for state in states)
    if present < MIN_PIXELS:
        return SceneModel(bands), []
    observed = np.maximum(sum(state.measured_count for state in states) / present, 0.01)
    if bands.sparse:
        least = bands.photon**2 * _LEAST_COUNTS / present
        sigma = np.sqrt(np.maximum(-bands.zero * bands.photon, least) * observed)
        return SceneModel(bands, basis_for(moments(states), observed, sigma, Correlation())), states

    noise = first_band_noise(_joined([state.first_sample() for state in states]), bands)
    rounds = [Round(noise, None)]
    patterns: tuple[LinePattern, ...] = ()
    slants: tuple[Lines, ...] = ()
    sample = _joined([renew(state, noise) for state in states])
    cautious, cautious_left = True, _CAUTIOUS_ROUNDS
    spoilt = np.zeros(len(bands.used), bool)
    is_large = present * len(bands.used) > _MANY_VALUES
    for done in range(1, _ROUNDS + 1):
        noise = refit_band_noise(noise, sample, bands)
        parts = [s.without_stripes(s.present if cautious else s.trusted()) for s in states]
        found = moments(parts, SAMPLE_VALUES)
        del parts
        # With few bands, most of what one band holds alone is scene.
        is_rough = cautious and len(bands.used) >= MANY_BANDS
        unshared, finest = unshared_variances(found)
        variance = unshared if is_rough else white_variance(unshared, finest)
        scatter = np.max([state.adjacent.scatter for state in states], axis=0)
        # A bright feature that passes for its band's noise spoils the prediction of all its values.
        spoilt |= done > 1 and np.mean(np.isnan(sample.value), axis=1) > 1 - observed + _SPOILT
        variance = np.where(spoilt, np.minimum(variance, (_MOST_NOISE * scatter) ** 2), variance)
        basis = fit_basis(found, observed, variance, cautious)
        if done == _CLIPPING_ROUND and (before := rounds[-1].basis):
            bias = fit_clipping_bias(noise, sample)
            mean = np.where(np.isnan(bias.shift), basis.mean, before.mean + bias.shift)
            noise, basis = bias.rescaled(noise), replace(basis, mean=mean)
        level = None
        if done >= _LEVEL_ROUND and bands.lattice is None:  # counts tell their own variance
            level = fit_local_level(states, found.coarse, basis.sigma)
            for state in states:
                level.renew(state)
        rounds.append(Round(noise, basis, level))
        sample = _joined([renew(state, noise, basis) for state in states])
        if done == _PATTERN_ROUND:
            patterns, slants = find_patterns(sample_windows(states), bands)
        for state in states:
            _remove_patterns(state, patterns, bands, done, basis)
        progress(done / _ROUNDS)
        plain = not patterns and _is_plain(noise, sample, states)
        if not (cautious or patterns) and _has_settled(noise, sample, states, plain):
            break
        cautious_left -= cautious
        cautious = cautious_left > 0 and not (plain and is_large)
    model = SceneModel(
        bands,
        basis,
        tuple(rounds),
        patterns,
        rejected_share=_rejected_shares(sample),
        slants=slants,
    )
    return with_final_noise(model, states, observed, found.coarse), states


def _remove_patterns(
    state: EmState, patterns: Sequence[LinePattern], bands: Bands, done: int, basis: Basis | None
) -> None:
    """Estimate the patterns anew, as often as is due after `done` rounds, and take them out."""
    window = SampleWindow(state.measured, state.pseudo, state.present, state.relative_variance)
    for _ in range(_REFINEMENTS.get(done, 0)):
        for index, pattern in enumerate(patterns):
            if index == len(state.removals):
                state.removals.append(PatternRemoval(pattern, window))
            state.removals[index].refine(bands.saturation)
            for lines in (state.columns, state.rows):  # they were judged with the pattern in
                lines.offsets[...], lines.trust[...] = 0, 1
    if basis is not None and done > _PATTERN_ROUND:
        for removal in state.removals:
            removal.absorb(basis, bands.saturation)
            for lines in (state.columns, state.rows):
                lines.offsets[...] = 0


def _has_settled(
    noise: BandNoise, sample: ResidualSample, states: Sequence[EmState], plain: bool
) -> bool:
    """A variance that still holds the first estimate's errors would hide any change or fault."""
    squares = np.square(sample.value - sample.prediction) * sample.precision * sample.weight
    shown = np.nansum(squares, axis=1) / np.maximum(sample.weight.sum(axis=1), 1)
    if np.median(shown / noise.mean_variance) < 1 / _LAGGING:
        return False
    return bool(
        np.mean([part.change for part in states]) < (_SETTLED_IF_PLAIN if plain else _SETTLED)
    )


def _is_plain(noise: BandNoise, sample: ResidualSample, states: Sequence[EmState]) -> bool:
    """Whether the pseudo-observations are all but the measurements, so that one round is enough."""
    lines = [faults for part in states for faults in (part.columns, part.rows)]
    stripes = max(np.mean(faults.offsets**2 / noise.mean_variance[:, None]) for faults in lines)
    faulty = max(np.mean(faults.trust == 0) for faults in lines)
    missing = max(np.mean(1 - part.measured_count / part.present.size) for part in states)
    altered = _rejected_shares(sample).mean() + noise.clipped_share.sum(axis=1).mean()
    return bool(max(faulty, missing, altered) < _FEW_FAULTS and stripes < _WEAK_STRIPES)


def _rejected_shares(sample: ResidualSample) -> Array:
    return np.mean((sample.weight < 0.5) & np.isfinite(sample.value), axis=1)


def _joined(parts: Sequence[ResidualSample]) -> ResidualSample:
    return ResidualSample(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
