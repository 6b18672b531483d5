"""What a way to denoise a scene must offer, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from rctv._cube import Array
from rctv._scene.survey import Sampling, Survey
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._blind import Restoration, SceneModel
    from rctv._blind.residual.checks import ResidualStatistics

Progress = Callable[[float], None]

# Rounding adds an error of 0.29, which below this σ is more than denoising leaves (about σ/5).
_COARSE_STEPS = 1.5


class UnsuitableCubeError(InputError):
    """The file is sound, but no noise model can be fitted to its cube."""


@dataclass(frozen=True)
class NoiseSummary:
    """What was learnt of the scene. `sigma` is NaN where it is unknown."""

    rank: int
    sigma: Array
    passed_bands: Array
    kinds: tuple[str, ...] = ()  # of noise, in a user's words
    is_counts: bool = False
    reasons: tuple[tuple[Array, str], ...] = ()  # passed bands that are not flat, and why
    model: "SceneModel | None" = None  # the blind denoiser's

    @property
    def needs_fractions(self) -> bool:
        """Whether rounding to whole numbers would undo the denoising, in a quarter of the bands."""
        known = self.sigma[self.sigma > 0]
        return self.is_counts or bool(len(known) and np.quantile(known, 0.25) < _COARSE_STEPS)


@dataclass(frozen=True)
class Restored:
    """A denoised tile. Only the blind denoiser has `faults` and `spikes`."""

    denoised: Array
    noise: NoiseSummary
    evidence: "ResidualStatistics | None"
    faults: "Restoration | None" = None
    spikes: Array | None = None
    spikes_removed: bool = False
    uncertainty: Array | None = None


class Denoiser(Protocol):
    """It is fitted once to a survey of the scene, and then restores each tile, on any machine."""

    @property
    def name(self) -> str: ...

    @property
    def sampling(self) -> Sampling: ...

    @property
    def noise(self) -> NoiseSummary | None:
        """What `fit` has learnt; None if that is left to the scene's only tile."""

    @property
    def why_no_faults(self) -> str | None:
        """Why its results list no impulses, dead lines or stripes; None if they do."""

    def overlap(self) -> tuple[int, int]:
        """Return the halo that a tile needs, and the alignment of its origin."""

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int: ...

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int: ...

    def fit(self, survey: Survey) -> Self: ...

    def restore(self, cube: Array, progress: Progress | None, sigma: Array | None) -> Restored:
        """Denoise a float tile, in which NaN marks invalid values. `sigma` is its known noise."""
