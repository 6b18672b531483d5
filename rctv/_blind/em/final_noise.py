"""After the rounds: the noise's correlation, its local level and each band's σ, and their basis.

When in doubt, the lower σ is taken. It leaves noise in, where a higher one would take signal out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rctv._blind.basis import Basis, basis_for, fit_basis
from rctv._blind.em.state import EmState
from rctv._blind.model import SceneModel
from rctv._blind.noise.correlation import fit_correlation
from rctv._blind.noise.level import finest_scale, steady_part, unshared_variances, white_variance
from rctv._blind.noise.local_level import fit_local_level
from rctv._blind.noise.moments import SAMPLE_VALUES, moments
from rctv._blind.noise.variance import MANY_BANDS, MIN_VARIANCE
from rctv._blind.survey.samples import quantile, typical_size
from rctv._blind.survey.windows import Observed, sample_windows
from rctv._cube import Array

_SMOOTHER = 1.5  # times most bands' ratio of σ² to the finest scale's noise, that a band may have
_AT_ODDS = 4  # the factor by which the two estimates may differ, where nothing else can decide
_MOST_HIDDEN = 6  # times the steady pixels' variance, that all pixels' may be
_SHARED = 0.25  # of its finest detail is its own, in a band whose σ the other bands' noise blurs
_LOUDER = 1.5  # times the σ of the quieter ones, that such a band may have
_TOO_QUIET = 0.35  # of the σ that the model expects of it, below which a typical pixel refutes σ


def with_final_noise(
    model: SceneModel, states: Sequence[EmState], observed: Array, coarse: Array
) -> SceneModel:
    """`observed` is each band's share of measured values, and `coarse` the 2×2 sums' covariance."""
    assert model.basis is not None
    correlation = fit_correlation(sample_windows(states), model.basis.sigma)
    for state in states:
        state.limit_growth(correlation.growth)
    local_level = None
    if not model.is_counts:
        local_level = fit_local_level(states, coarse, model.basis.sigma)
        for state in states:
            local_level.renew(state, final=True)

    steady = [steady_part(state, observed * (1 - model.rejected_share)) for state in states]
    calm = moments(steady, SAMPLE_VALUES)
    unshared, finest = unshared_variances(calm)
    floor, unresolved = finest_scale(sample_windows(steady), calm.overall)
    if correlation.sigma is not None:
        variance = correlation.sigma**2
        if correlation.band_root is None:
            variance = np.minimum(variance, _SMOOTHER * np.median(variance / finest) * finest)
    elif len(floor) >= MANY_BANDS:
        variance = white_variance(unshared, finest)
        variance = np.minimum(variance, _SMOOTHER * max(np.median(variance / floor), 1) * floor)
    else:
        variance = np.minimum(white_variance(unshared, finest), floor)
        # Few bands tell the sum of their noise, but not whose it is.
        if (shared := finest < _SHARED * np.diag(calm.diagonal)).any():
            scale = model.bands.scale[model.bands.used]
            most = _LOUDER * np.quantile((np.sqrt(variance) * scale)[shared], 0.25) / scale
            variance[shared] = np.minimum(variance, most**2)[shared]
    if np.isinf(floor).all():  # too few pixels to show a floor, or the noise's correlation
        unresolved |= not 1 / _AT_ODDS < np.median(unshared / finest) < _AT_ODDS
    if correlation.sigma is None:  # the steady pixels need not be as noisy as the others
        variance *= _mean_variance(states) / _mean_variance(steady)
    noise, least = model.rounds[-1].noise, np.full(len(floor), MIN_VARIANCE)
    grows = model.is_counts or (len(floor) >= MANY_BANDS and np.median(noise.slope) > 0)
    if grows and correlation.sigma is None:
        # Noise that grows with the signal is largest in just the pixels that stand out.
        plain = white_variance(*unshared_variances(moments(states, SAMPLE_VALUES)))
        least = np.minimum(np.minimum(plain, noise.mean_variance), _MOST_HIDDEN * variance)
        variance = np.maximum(variance, least)

    for state in states:
        state.restore_plateaus()
    whole = moments([state.without_stripes(state.present) for state in states])
    for _ in range(3):
        if correlation.sigma is None:
            basis = fit_basis(whole, observed, variance, cautious=False)
        else:
            basis = basis_for(whole, observed, np.sqrt(variance), correlation)
        if (shown := _typical_share(states, basis)).min() > _TOO_QUIET:
            break
        variance = np.where(shown > _TOO_QUIET, variance, variance * shown**2).clip(least)
    return replace(
        model, basis=basis, correlation=correlation, local_level=local_level, unresolved=unresolved
    )


def _mean_variance(cubes: Sequence[Observed]) -> float:
    return float(np.concatenate([cube.relative_variance[cube.present] for cube in cubes]).mean())


def _typical_share(states: Sequence[EmState], basis: Basis) -> Array:
    """What a typical pixel holds outside the basis in each band, over what its noise should.

    Noise is everywhere. Features that have inflated σ are not.
    """
    outside = np.eye(len(basis.mean)) - basis.synthesis().astype(float) @ basis.analysis()
    root = np.eye(len(outside)) if basis.correlation_root is None else basis.correlation_root
    expected = np.linalg.norm(outside * basis.sigma @ root, axis=1)
    residual = outside @ np.concatenate([state.sampled(state.pseudo) for state in states], axis=1)
    measured = np.concatenate([state.sampled(state.measured) for state in states], axis=1)
    variance = np.concatenate(
        [state.sampled(state.relative_variance[:, None]) for state in states], axis=1
    )
    outliers = np.concatenate([state.sampled(state.outliers) for state in states], axis=1)
    residual[np.isnan(measured) | (outliers > 0)] = np.nan
    shown = typical_size((residual - quantile(residual, 0.5)[:, None]) / np.sqrt(variance))
    return np.where(expected > 0.1 * basis.sigma, shown / expected.clip(1e-30), 1)
