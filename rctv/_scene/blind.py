"""What a way to denoise a scene gives, and the usual way: the blind denoiser."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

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
class Learnt:
    """What was learnt of the scene. `sigma` is NaN where it is unknown."""

    rank: int
    sigma: Array
    passed_bands: Array
    kinds: tuple[str, ...] = ()  # of noise, in a user's words
    is_counts: bool = False

    @property
    def needs_fractions(self) -> bool:
        """Whether rounding to whole numbers would undo the denoising, in a quarter of the bands."""
        known = self.sigma[self.sigma > 0]
        return self.is_counts or bool(len(known) and np.quantile(known, 0.25) < _COARSE_STEPS)


@dataclass(frozen=True)
class Restored:
    """A denoised tile. Only the blind denoiser has `faults` and `spikes`."""

    denoised: Array
    estimate: Learnt
    evidence: "ResidualStatistics | None"
    faults: "Restoration | None" = None
    spikes: Array | None = None


@dataclass(frozen=True)
class Blind:
    """With no `prior`, the faults are the same and are found sooner, but the result is rough."""

    prior: str | None
    despike: bool = False
    model: "SceneModel | None" = None

    sampling = Sampling((64, 128), unusual_share=0.25)  # stripes show only along a long line

    @property
    def name(self) -> str:
        return f"blind, {self.prior} prior"

    def overlap(self) -> tuple[int, int]:
        """The halo that a tile needs, and the alignment of its origin."""
        from rctv._blind import ALIGN, HALO

        return HALO, ALIGN

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int:
        from rctv._blind import bytes_per_pixel

        return int(bytes_per_pixel(bands)) + 3 * bands * (itemsize - 4)

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int:
        """The fit keeps two float32 copies and two masks, and works on one window at a time."""
        return bands * (itemsize + 12) + 32

    @property
    def estimate(self) -> Learnt | None:
        return None if self.model is None else _estimate_of(self.model)

    def fit(self, survey: Survey) -> "Blind":
        """A scene in one piece is fitted while it is restored, which saves a pass."""
        from rctv._blind import fit, spikes

        if survey.complete:
            return self
        for sample in survey.samples:
            sample[spikes.values_of(spikes.find_spikes(sample))] = np.nan
        with _unsuitable_if_refused():
            return replace(self, model=fit(survey.samples))

    def restore(self, cube: Array, progress: Progress | None) -> Restored:
        from rctv._blind.pipeline import denoise_tile

        with _unsuitable_if_refused():
            cleaned = denoise_tile(
                cube,
                self.model,
                prior=self.prior,
                despike=self.despike,
                progress=progress,
                in_place=True,
            )
        result = cleaned.restoration
        estimate = _estimate_of(result.model)
        return Restored(result.denoised, estimate, cleaned.evidence, result, cleaned.spikes)


def _estimate_of(model: "SceneModel") -> Learnt:
    kinds = tuple(model.describe())
    return Learnt(model.rank, model.sigma, model.passed_bands, kinds, bool(model.is_counts))


@contextmanager
def _unsuitable_if_refused() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnsuitableCubeError(str(error)) from error
