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
    from rctv._blind.known_noise import KnownNoise

# Bytes for each value of a tile: the first result beside its repetition, and a σ that is given.
_UNCERTAINTY_BYTES, _SIGMA_BYTES = 24, 8


@dataclass(frozen=True)
class BlindDenoiser:
    """With no `prior`, the faults are the same and are found sooner, but the result is rough."""

    prior: str | None
    despike: bool = False
    repair: bool = True
    with_uncertainty: bool = False
    with_sigma: bool = False  # each tile comes with a σ for each value
    known: "KnownNoise | None" = None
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

        more = _UNCERTAINTY_BYTES * self.with_uncertainty + _SIGMA_BYTES * self.with_sigma
        return int(bytes_per_pixel(bands)) + bands * (3 * (itemsize - 4) + more * itemsize // 4)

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
            return replace(self, model=fit(survey.samples, self.known))

    def restore(self, cube: Array, progress: Progress | None, sigma: Array | None) -> Restored:
        from rctv._blind.pipeline import denoise_tile
        from rctv._blind.uncertainty import uncertainty

        known, share = self.known and replace(self.known, sigma=sigma), 1 + self.with_uncertainty
        with _unsuitable_if_refused():
            tile = denoise_tile(
                cube,
                self.model,
                prior=self.prior,
                despike=self.despike,
                repair=self.repair,
                known=known,
                progress=progress and (lambda done: progress(done / share)),
                in_place=True,
            )
        faults = tile.restoration
        noise = _summary_of(faults.model)
        errors = uncertainty(cube, faults, self.prior, known) if self.with_uncertainty else None
        return Restored(
            faults.denoised, noise, tile.evidence, faults, tile.spikes, self.despike, errors
        )


def _summary_of(model: "SceneModel") -> NoiseSummary:
    kinds = tuple(model.describe())
    passed = model.passed_bands
    return NoiseSummary(
        model.rank, model.sigma, passed, kinds, model.is_counts, model.reasons, model
    )


@contextmanager
def _unsuitable_if_refused() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnsuitableCubeError(str(error)) from error
