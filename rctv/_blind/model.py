"""What was learnt of a scene."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rctv._blind.basis import Basis
from rctv._blind.noise.correlation import Correlation
from rctv._blind.noise.local_level import LocalLevel
from rctv._blind.noise.variance import BandNoise, VarianceLaw
from rctv._blind.stripes.pattern import LinePattern, Lines
from rctv._blind.survey.enlarged import CoarseGrid
from rctv._blind.survey.scaling import Bands
from rctv._cube import Array

_LEAST_RATE = 0.5  # of a band's mean; an estimate near 0 does not rule out a count
_NO_NOISE = 4e-6  # of a band's range; float32 cannot tell less from rounding
_MISFIT = 4  # times σ², from which the rounds' variance is mostly misfit
_LEAST_KEPT = 0.1  # keeps σ finite
_TEXTURE_SHARE = 0.03  # of a band's values
_NOTABLE_SLOPE = 0.5  # of the mean variance, over a band's range
_NOTABLE_SHARE = 0.01  # of a band's values, from which impulses or clipping are named


@dataclass(frozen=True)
class Round:
    noise: BandNoise
    basis: Basis | None  # None where the first estimate makes the prediction
    local_level: LocalLevel | None = None


@dataclass(frozen=True)
class EnlargedBands:
    """Bands with a coarser grid, the finer bands that help to denoise them, and their model."""

    bands: Array
    helpers: Array
    model: "SceneModel"

    def reduce(self, cube: Array, grid: CoarseGrid) -> Array:
        """The cube that `model` is for."""
        return grid.reduce(cube[..., np.concatenate([self.bands, self.helpers])])


@dataclass(frozen=True)
class SceneModel:
    """It holds every round of the fit, so that a tile can go through the same ones."""

    bands: Bands
    basis: Basis | None = None  # None if no band can be denoised
    rounds: tuple[Round, ...] = ()  # none for sparse counts
    patterns: tuple[LinePattern, ...] = ()
    correlation: Correlation = field(default_factory=Correlation)
    rejected_share: Array | float = 0  # of each working band's values, as outliers
    local_level: LocalLevel | None = None
    unresolved: Array | None = None  # the working bands whose noise cannot be told from the scene
    slants: tuple[Lines, ...] = ()  # along which stripes showed, whether or not they were fitted
    enlarged: tuple[EnlargedBands, ...] = ()
    known_law: VarianceLaw | None = None  # the user's, in place of the rounds'
    estimated_sigma: Array | None = None  # what the scene itself showed, if the user gave σ

    @property
    def rank(self) -> int:
        return self.basis.vectors.shape[1] if self.basis else 0

    @property
    def sigma(self) -> Array:
        """Each band's random noise in the user's units; 0 for a band that comes back as it is."""
        sigma = np.zeros(len(self.bands.source))
        if self.basis:
            sigma = self.bands.to_all_bands(self._working_sigma * ~self.as_it_is) * self.bands.scale
        for group in self.enlarged:
            sigma[group.bands] = group.model.sigma[: len(group.bands)]
        return sigma

    @property
    def as_it_is(self) -> Array:
        """For each working band, whether it has no noise, or none that can be told."""
        noiseless = self._working_sigma < _NO_NOISE
        return noiseless if self.unresolved is None else noiseless | self.unresolved

    @property
    def has_impulses(self) -> Array:
        """For each working band, whether its outliers count. Fine texture has a few of its own."""
        textured = (
            np.zeros(len(self.bands.used), bool) if self.unresolved is None else self.unresolved
        )
        return np.asarray(~textured | (self.rejected_share > _TEXTURE_SHARE))

    @property
    def passed_bands(self) -> Array:
        return np.flatnonzero(self.sigma == 0)

    @property
    def unresolved_bands(self) -> Array:
        """The user's bands that have noise which cannot be told from the scene."""
        found = np.zeros(len(self.bands.source), bool)
        if self.unresolved is not None:
            found = self.bands.to_all_bands(self.unresolved & (self._working_sigma >= _NO_NOISE))
        # Enlarged bands that were too small to fit have no model.
        found[self.bands.enlarged] = True
        for group in self.enlarged:
            found[group.bands] = np.isin(range(len(group.bands)), group.model.unresolved_bands)
        return np.flatnonzero(found)

    @property
    def code_bands(self) -> Array:
        """The user's bands of class codes or flag bits."""
        coarse = (g.bands[np.isin(range(len(g.bands)), g.model.code_bands)] for g in self.enlarged)
        return np.sort(np.concatenate([self.bands.codes, *coarse]))

    @property
    def reasons(self) -> tuple[tuple[Array, str], ...]:
        """The bands that vary and still come back as they are, each group with its reason."""
        unresolved, passed = self.unresolved_bands, self.passed_bands
        noiseless = np.setdiff1d(passed[self.bands.source[passed] >= 0], unresolved)
        groups = (
            (self.code_bands, "class codes or flag bits"),
            (noiseless, "free of noise"),
            (unresolved, "noise cannot be told from the scene"),
        )
        return tuple(group for group in groups if len(group[0]))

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
        coarse = ["noise on a coarser grid in enlarged bands"] if self.enlarged else []
        if not self.basis:
            return coarse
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
            "impulses": np.max(self.rejected_share) > _NOTABLE_SHARE,
        }
        phrases = [phrase for phrase, present in found.items() if present]
        return (
            phrases + list(dict.fromkeys(pattern.describe() for pattern in self.patterns)) + coarse
        )

    def sigma_at(self, estimate: Array) -> Array:
        """The noise's standard deviation at each value of a denoised (..., bands) array."""
        sigma, bands = np.zeros(estimate.shape, np.float32), self.bands
        sigma[...] = self.sigma
        if len(own := np.flatnonzero((bands.source >= 0) & (self.sigma > 0))):
            signal = (estimate[..., own] - bands.centre[own]) / bands.scale[own]
            sigma[..., own] = self.law.sigma_at(signal, bands.source[own]) * bands.scale[own]
        return sigma

    @cached_property
    def law(self) -> VarianceLaw:
        """The noise's variance as a function of the signal, in the working bands."""
        if self.known_law is not None:
            return self.known_law
        bands, variance = self.bands, self._working_sigma**2
        if bands.lattice:
            parts = [-bands.zero * bands.photon, bands.photon, _LEAST_RATE * variance]
        else:
            noise = self.rounds[-1].noise
            # A slope that was fitted to a feature's misfit says nothing of the noise.
            growth = self.correlation.growth * (noise.mean_variance < _MISFIT * variance)
            a, b, least = growth * np.array(noise[:3]) / noise.mean_variance
            parts = [variance * part for part in (a + 1 - growth, b, least + 1 - growth)]
        return VarianceLaw(*(part.astype(np.float32) for part in parts))

    @property
    def _working_sigma(self) -> Array:
        """σ of the measurements, from that of the pseudo-observations z = x + (w/k)·r."""
        assert self.basis is not None
        gain = self.rounds[-1].noise.gain if self.rounds else 1
        kept = np.minimum(1 / gain, np.maximum(1 - self.rejected_share, _LEAST_KEPT))
        return np.asarray(self.basis.sigma / (gain * np.sqrt(kept)))
