"""What was learnt of a scene, and what restoring a cube with it found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rctv._blind.noise.correlation import Correlation
from rctv._blind.noise.variance import BandNoise
from rctv._blind.stripes.pattern import LinePattern
from rctv._blind.subspace.basis import Basis
from rctv._blind.survey.scaling import Bands
from rctv._cube import Array

_LEAST_RATE = 0.25  # of a band's mean; an estimate near 0 does not rule out a count
_NOTABLE_SLOPE = 0.5  # of the mean variance, over a band's range
_NOTABLE_SHARE = 0.01  # of a band's values, from which impulses or clipping are named


@dataclass(frozen=True)
class Round:
    noise: BandNoise
    basis: Basis | None  # None where the first estimate makes the prediction


class _VarianceLine(NamedTuple):
    """σ(x) = unit·√max(intercept + slope·(x − origin), least), in the user's units."""

    origin: Array
    intercept: Array
    slope: Array
    least: Array
    unit: Array


@dataclass(frozen=True)
class SceneModel:
    """It holds every round of the fit, so that a tile can go through the same ones."""

    bands: Bands
    basis: Basis | None = None  # None if no band can be denoised
    rounds: tuple[Round, ...] = ()  # none for sparse counts
    patterns: tuple[LinePattern, ...] = ()
    correlation: Correlation = field(default_factory=Correlation)
    rejected_share: float = 0  # of the values, in the band with the most outliers

    @property
    def rank(self) -> int:
        return self.basis.vectors.shape[1] if self.basis else 0

    @property
    def sigma(self) -> Array:
        """Each band's random noise in the user's units; 0 for a band that is passed through."""
        if not self.basis:
            return np.zeros(len(self.bands.source))
        gain = self.rounds[-1].noise.gain if self.rounds else 1
        return self.bands.to_all_bands(self.basis.sigma / np.sqrt(gain)) * self.bands.scale

    @property
    def passed_bands(self) -> Array:
        return np.flatnonzero(self.bands.source < 0)

    @property
    def is_counts(self) -> bool:
        """Whether the values are photon counts, whose denoising rounding would undo."""
        return self.bands.lattice is not None

    @property
    def is_clipped(self) -> Array:
        """For each band, whether its noise was cut off at a limit, so that its mean is to move."""
        if not self.rounds:
            return np.zeros(len(self.bands.source), bool)
        shares = self.rounds[-1].noise.clipped_share.sum(axis=1)
        return self.bands.to_all_bands(shares > _NOTABLE_SHARE)

    @property
    def has_line_patterns(self) -> bool:
        """Whether faults of most lines are removed: offsets, gains, slanted stripes or banding."""
        return bool(self.patterns)

    def describe(self) -> list[str]:
        """The kinds of noise that were found, in a user's words."""
        if not self.basis:
            return []
        noise = self.rounds[-1].noise if self.rounds else None
        slopes = 0 if noise is None else noise.slope / noise.mean_variance
        grows = np.median(slopes) * self.correlation.growth > _NOTABLE_SLOPE
        found = {
            "photon noise": self.is_counts,
            "white noise": not self.is_counts and self.correlation.sigma is None,
            "noise that neighbouring bands share": self.correlation.band_root is not None,
            "noise that neighbouring pixels share": self.correlation.spatial is not None,
            "noise that grows with the signal": grows and not self.is_counts,
            "clipping": self.is_clipped.any(),
            "impulses": self.rejected_share > _NOTABLE_SHARE,
        }
        phrases = [phrase for phrase, present in found.items() if present]
        return phrases + list(dict.fromkeys(pattern.describe() for pattern in self.patterns))

    def sigma_at(self, estimate: Array) -> Array:
        """The noise's standard deviation at each value of a denoised (..., bands) array."""
        line = self._variance_line
        variance = np.subtract(estimate, line.origin, dtype=np.float32)
        variance *= line.slope
        variance += line.intercept
        return np.sqrt(np.fmax(variance, line.least, out=variance), out=variance) * line.unit

    @cached_property
    def _variance_line(self) -> _VarianceLine:
        bands = self.bands
        if bands.lattice:
            none, step = np.zeros(len(bands.source)), bands.lattice.step
            least = _LEAST_RATE * (self.sigma / step) ** 2
            line = _VarianceLine(
                none + bands.lattice.origin, none, 1 / step, least, step * (bands.source >= 0)
            )
        elif self.rounds:
            noise, growth = self.rounds[-1].noise, self.correlation.growth
            parts = noise.intercept, noise.slope, noise.least_variance
            a, b, least = (
                growth * bands.to_all_bands(part / noise.mean_variance) for part in parts
            )
            rest = 1 - growth
            line = _VarianceLine(bands.centre, a + rest, b / bands.scale, least + rest, self.sigma)
        else:
            line = _VarianceLine(*np.zeros((5, len(bands.source))))
        return _VarianceLine(*(part.astype(np.float32) for part in line))


@dataclass(frozen=True)
class Restoration:
    """The result and the faults found. Those of lines are (lines, bands)."""

    model: SceneModel
    denoised: Array
    outliers: Array
    dead_columns: Array
    dead_rows: Array
    column_offsets: Array
    row_offsets: Array
