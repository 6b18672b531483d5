"""The blind denoiser as a way to denoise a scene."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._scene.denoiser import NoiseSummary, Progress, Restored, UnsuitableCubeError
from rctv._scene.survey import Sampling, Survey
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._blind import SceneModel


@dataclass(frozen=True)
class BlindDenoiser:
    """With no `prior`, the faults are the same and are found sooner, but the result is rough."""

    prior: str | None
    despike: bool = False
    repair: bool = True
    model: "SceneModel | None" = None

    sampling = Sampling((64, 128), unusual_share=0.25)  # stripes show only along a long line

    @property
    def name(self) -> str:
        return f"blind, {self.prior} prior"

    @property
    def why_no_faults(self) -> str | None:
        return None if self.repair else "none repaired (--no-repair); 'rctv info' lists them"

    def overlap(self) -> tuple[int, int]:
        from rctv._blind import ALIGN, HALO

        return HALO, ALIGN

    def bytes_per_pixel(self, bands: int, itemsize: int) -> int:
        from rctv._blind import bytes_per_pixel

        return int(bytes_per_pixel(bands)) + 3 * bands * (itemsize - 4)

    def bytes_per_sample_pixel(self, bands: int, itemsize: int) -> int:
        """The fit keeps two float32 copies and two masks, and works on one window at a time."""
        return bands * (itemsize + 12) + 32

    @property
    def noise(self) -> NoiseSummary | None:
        return None if self.model is None else _summary_of(self.model)

    def fit(self, survey: Survey) -> "BlindDenoiser":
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
            tile = denoise_tile(
                cube,
                self.model,
                prior=self.prior,
                despike=self.despike,
                repair=self.repair,
                progress=progress,
                in_place=True,
            )
        faults = tile.restoration
        noise = _summary_of(faults.model)
        return Restored(faults.denoised, noise, tile.evidence, faults, tile.spikes, self.despike)


def _summary_of(model: "SceneModel") -> NoiseSummary:
    kinds = tuple(model.describe())
    passed = model.passed_bands
    return NoiseSummary(model.rank, model.sigma, passed, kinds, model.is_counts, model.reasons)


@contextmanager
def _unsuitable_if_refused() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnsuitableCubeError(str(error)) from error
