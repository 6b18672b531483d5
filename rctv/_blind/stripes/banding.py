"""Finding periodic banding. It has a phase for each band, which crop rows and tiles have not."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from rctv._blind.stripes.pattern import Effect, LinePattern, Lines
from rctv._blind.stripes.profile_filter import FaultPrior
from rctv._blind.survey.samples import quantile
from rctv._blind.survey.scaling import Bands
from rctv._blind.survey.windows import SampleWindow

_PEAK_RATIO = 12  # of a period's power to its neighbours'; chance gives e⁻¹² in each band
_ROUGH_PHASES = 0.25  # 1 − cos of the step in phase between bands: 1 if random, 0 for a material
_LEAST_VOTES, _VOTING_SHARE = 4, 1 / 8  # pairs of bands; a spectral line gives two such steps
_BANDS_AROUND = 11  # wider than a smooth spectrum's passage through zero
_PADDED = 1024  # lines, to place a peak between a window's own frequencies
_SIDE = 9  # frequencies on either side of a peak, whose median is its background


def find_banding(views: Sequence[SampleWindow], lines: Lines, bands: Bands) -> list[LinePattern]:
    """The period across the columns that stands out most in the bands' differences, if any."""
    if len(bands.used) <= _LEAST_VOTES:
        return []
    power = np.zeros((len(bands.used), _PADDED // 2 + 1))
    rough, bent = np.zeros((2, len(power) - 1, power.shape[1]))
    for view in views:
        seen = np.asarray(view.present.any(axis=0))
        taper = np.hanning(len(seen) + 1)[1:-1] * (seen[1:] & seen[:-1])
        # Banding runs along whole lines, and a median ignores a feature on a part of them.
        valid = view.present[:, 1:] & view.present[:, :-1]
        steps = np.where(valid[:, None], np.diff(view.pseudo), np.nan)
        steps = np.nan_to_num(quantile(np.moveaxis(steps, 0, -1), 0.5))
        spectra = np.fft.rfft(steps * taper / (taper.sum() + 1e-9), _PADDED)
        power += np.abs(spectra) ** 2 / len(views)
        rough += np.abs(np.diff(spectra, axis=0)) ** 2 / len(views)
        bends = np.abs(np.diff(spectra, 2, axis=0)) ** 2 / len(views)
        bent += np.maximum(np.vstack([bends, bends[-1]]), np.vstack([bends[0], bends]))
    cycle = _PADDED // len(seen)
    # The greater of the two sides' medians, since a slope or a hump is no peak.
    sides = (
        median_filter(rough[:, ::cycle], (1, _SIDE), mode="mirror", origin=(0, origin))
        for origin in (-(_SIDE // 2), _SIDE // 2)
    )
    background = np.repeat(np.maximum(*sides), cycle, axis=1)[:, : rough.shape[1]] / np.log(2)
    ratio = rough / (background + 1e-30)
    peaked = ratio > _PEAK_RATIO
    # Averaged over bands, or a smooth spectrum would seem rough where it passes through zero.
    around = uniform_filter1d(power[1:] + power[:-1], _BANDS_AROUND, axis=0)
    # A steep flank is rough too, but it is straight. Steps in phase bend as much as they differ.
    votes = peaked & (rough > _ROUGH_PHASES * around) & (bent > 2 * _ROUGH_PHASES * rough)
    needed = np.maximum(max(_LEAST_VOTES, _VOTING_SHARE * len(rough)), peaked.sum(axis=0) / 2)
    score = np.log1p(ratio * votes).sum(axis=0) * (votes.sum(axis=0) >= needed)
    score[: 2 * cycle] = 0  # fewer than two periods are the scene's own shading
    if not score.any():
        return []
    best = score.argmax()
    frequency = 2 * np.pi * best / _PADDED
    # The scene adds to a band's own power, but hardly to that of the differences.
    squared_step = np.minimum(power[:, best], 2 * rough[:, best].mean())
    variance = squared_step / (2 * np.sin(frequency / 2) ** 2)
    return [
        LinePattern(lines, Effect.OFFSET, FaultPrior(variance, 0 * variance, frequency), bands.zero)
    ]
