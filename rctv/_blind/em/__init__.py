"""The rounds in which a scene's noise is learnt, and their repetition on a tile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rctv._blind.em.readmission import readmit_clusters
from rctv._blind.em.state import EmState
from rctv._blind.model import Round, SceneModel
from rctv._blind.noise.clipping import fit_clipping_bias
from rctv._blind.noise.correlation import Correlation, fit_correlation
from rctv._blind.noise.variance import BandNoise, ResidualSample, first_band_noise, refit_band_noise
from rctv._blind.stripes import find_patterns
from rctv._blind.stripes.pattern import LinePattern, PatternRemoval
from rctv._blind.subspace.basis import Basis, basis_for, fit_basis
from rctv._blind.subspace.moments import moments
from rctv._blind.survey.scaling import MIN_PIXELS, Bands, survey_bands
from rctv._blind.survey.windows import SampleWindow, sample_windows
from rctv._cube import Array

Progress = Callable[[float], None]

_ROUNDS = 6  # after the first, which has no basis; heavy impulses need them all
_CAUTIOUS_ROUNDS = 2
_FEW_FAULTS = 0.002  # of the values or lines; chance alone flags half as many
_WEAK_STRIPES = 0.01  # of the noise's variance
_MANY_VALUES = 1 << 24  # beyond which a plain cube's second cautious round is not worth its 0.02 dB
_SETTLED = 0.005  # of the noise's variance, or 0.02 dB, by which a round changes the values
_SETTLED_IF_PLAIN = 0.03  # the first round with the whole basis moves every value a little
_LAGGING = 2  # times the variance that a round's residuals show
_PATTERN_ROUND = 1  # after which impulses are gone, and no single line has been corrected yet
_CLIPPING_ROUND = 2  # the first in which impulses have been told from clipped values
_REFINEMENTS = {1: 2, 2: 1, 4: 1}  # of the line patterns, after these rounds
_SAMPLE_VALUES, _MIN_SAMPLE_PIXELS = 300_000, 3000  # give each band's variance to 3 % or better
_ROUND_VALUES = 3_000_000  # give the bases of the rounds; the last basis is from all
_LEAST_COUNTS = 10  # that a band is taken to hold, or single counts would outweigh the signal


@dataclass
class CubeState:
    """A cube on its way through the rounds."""

    state: EmState
    removals: list[PatternRemoval] = field(default_factory=list)

    def remove_patterns(self, patterns: Sequence[LinePattern], bands: Bands, done: int) -> None:
        state = self.state
        window = SampleWindow(state.measured, state.pseudo, state.present, state.relative_variance)
        for _ in range(_REFINEMENTS.get(done, 0)):
            for index, pattern in enumerate(patterns):
                if index == len(self.removals):
                    self.removals.append(PatternRemoval(pattern, window))
                self.removals[index].refine(bands.saturation)
                for lines in (
                    state.columns,
                    state.rows,
                ):  # they were judged with the pattern in them
                    lines.offsets[...], lines.trust[...] = 0, 1


def learn(samples: Sequence[Array], progress: Progress) -> tuple[SceneModel, list[CubeState]]:
    """The model, and the samples as its last round leaves them."""
    bands = survey_bands(samples)
    if not len(bands.used):
        return SceneModel(bands), []
    size = max(_MIN_SAMPLE_PIXELS, _SAMPLE_VALUES // len(bands.used)) // len(samples) + 1
    state = [EmState(sample, bands, size) for sample in samples]
    cubes = [CubeState(state) for state in state]
    present = sum(int(part.present.sum()) for part in state)
    if present < MIN_PIXELS:
        return SceneModel(bands), []
    observed = np.maximum(sum(part.measured_count for part in state) / present, 0.01)
    if bands.sparse:
        sigma = np.sqrt(
            np.maximum(-bands.zero * bands.photon, bands.photon**2 * _LEAST_COUNTS / present)
        )
        basis = basis_for(moments(state), observed, sigma * np.sqrt(observed), Correlation())
        return SceneModel(bands, basis), cubes

    noise = first_band_noise(_joined([part.first_sample() for part in state]), bands)
    rounds = [Round(noise, None)]
    patterns: tuple[LinePattern, ...] = ()
    sample = _joined([part.renew(noise) for part in state])
    cautious, cautious_left = True, _CAUTIOUS_ROUNDS
    is_large = present * len(bands.used) > _MANY_VALUES
    for done in range(1, _ROUNDS + 1):
        noise = refit_band_noise(noise, sample, bands)
        parts = state if cautious else [part.trusted() for part in state]
        basis = fit_basis(moments(parts, _ROUND_VALUES), observed, cautious)
        if done == _CLIPPING_ROUND and (before := rounds[-1].basis):
            bias = fit_clipping_bias(noise, sample)
            mean = np.where(np.isnan(bias.shift), basis.mean, before.mean + bias.shift)
            noise, basis = bias.rescaled(noise), replace(basis, mean=mean)
        rounds.append(Round(noise, basis))
        sample = _joined([part.renew(noise, basis) for part in state])
        if done == _PATTERN_ROUND:
            patterns = find_patterns(sample_windows(state), bands)
        for cube in cubes:
            cube.remove_patterns(patterns, bands, done)
        progress(done / _ROUNDS)
        plain = not patterns and _is_plain(noise, sample, state)
        if not (cautious or patterns) and _has_settled(noise, sample, state, plain):
            break
        cautious_left -= cautious
        cautious = cautious_left > 0 and not (plain and is_large)
    for part in state:
        readmit_clusters(part, bands.saturation)
    correlation = fit_correlation(sample_windows(state), basis.sigma)
    basis = _final_basis(state, observed, correlation)
    rejected = _rejected_shares(sample).max()
    return SceneModel(bands, basis, tuple(rounds), patterns, correlation, float(rejected)), cubes


def replay(values: Array, model: SceneModel, progress: Progress) -> CubeState:
    """Take a cube through the rounds of a model that was learnt elsewhere."""
    cube = CubeState(EmState(values, model.bands))
    for done, this in enumerate(model.rounds):
        cube.state.renew(this.noise, this.basis)
        cube.remove_patterns(model.patterns, model.bands, done)
        progress((done + 1) / len(model.rounds))
    readmit_clusters(cube.state, model.bands.saturation)
    return cube


def _has_settled(
    noise: BandNoise, sample: ResidualSample, state: Sequence[EmState], plain: bool
) -> bool:
    """A variance that still holds the first estimate's errors would hide any change or fault."""
    squares = np.square(sample.value - sample.prediction) * sample.precision * sample.weight
    shown = np.nansum(squares, axis=1) / np.maximum(sample.weight.sum(axis=1), 1)
    if np.median(shown / noise.mean_variance) < 1 / _LAGGING:
        return False
    return bool(
        np.mean([part.change for part in state]) < (_SETTLED_IF_PLAIN if plain else _SETTLED)
    )


def _is_plain(noise: BandNoise, sample: ResidualSample, state: Sequence[EmState]) -> bool:
    """Whether the pseudo-observations are all but the measurements, so that one round is enough."""
    lines = [faults for part in state for faults in (part.columns, part.rows)]
    stripes = max(np.mean(faults.offsets**2 / noise.mean_variance[:, None]) for faults in lines)
    faulty = max(np.mean(faults.trust == 0) for faults in lines)
    missing = max(np.mean(1 - part.measured_count / part.present.size) for part in state)
    altered = _rejected_shares(sample).mean() + noise.clipped_share.sum(axis=1).mean()
    return bool(max(faulty, missing, altered) < _FEW_FAULTS and stripes < _WEAK_STRIPES)


def _rejected_shares(sample: ResidualSample) -> Array:
    return np.mean((sample.weight < 0.5) & np.isfinite(sample.value), axis=1)


def _final_basis(state: Sequence[EmState], observed: Array, correlation: Correlation) -> Basis:
    if correlation.sigma is None:
        return fit_basis(moments(state), observed, cautious=False)
    return basis_for(moments(state), observed, correlation.sigma, correlation)


def _joined(parts: Sequence[ResidualSample]) -> ResidualSample:
    return ResidualSample(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))
