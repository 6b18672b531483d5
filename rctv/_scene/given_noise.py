"""What `--noise` names: a saved noise model, one σ, or a cube of σ on the scene's grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rctv._cube import Array
from rctv._noise_model import NoiseModel, known_from_model, known_from_sums, squared_sigma
from rctv._scene.stored import read_stored
from rctv.errors import InputError
from rctv.io._core.source import Source, Window
from rctv.io._read import open_source

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._blind.known_noise import KnownNoise

_BLOCK_VALUES = 1 << 22


@dataclass(frozen=True)
class SigmaCube:
    """A file with σ for each value of `scene`."""

    file: Source
    scene: Source

    def read(self, window: Window, bands: Array) -> Array:
        """Return σ in the scene's stored values, with NaN where it is unknown."""
        sigma, own = read_stored(self.file, window).floats(bands), self.file.metadata
        if own.scales is not None:
            sigma *= own.scales[bands]
        if own.offsets is not None:
            sigma += own.offsets[bands]
        if (scales := self.scene.metadata.scales) is not None:
            sigma /= np.abs(scales[bands])
        return sigma


GivenNoise = NoiseModel | SigmaCube | float


def open_noise(given: str | float | None, scene: Source) -> tuple[GivenNoise | None, list[Path]]:
    """Open the noise for a scene, and list the files that it is in."""
    if not isinstance(given, str):
        return given, []
    path = Path(given).expanduser()
    if path.suffix.lower() == ".json":
        return NoiseModel.load(path), [path]
    file = open_source(path, inspect=False)
    if file.shape != scene.shape and scene.band_axis in (0, 1) and file.axes_assumed:
        file = open_source(path, band_axis=scene.band_axis, inspect=False)
    if file.shape != scene.shape:
        raise InputError(
            f"{path} holds {'×'.join(map(str, file.shape))} values, but the scene has "
            f"{'×'.join(map(str, scene.shape))}. Give --noise a σ for each value, one number, or a "
            "model from --save-noise."
        )
    return SigmaCube(file, scene), file.files


def known_noise(noise: GivenNoise, scene: Source, bands: Array) -> "KnownNoise":
    """Find what holds for each band of the whole scene. A tile's own σ is read with the tile."""
    rows, columns, count = scene.shape
    if isinstance(noise, NoiseModel):
        return known_from_model(noise, bands, count, scene.metadata.wavelengths)
    if not isinstance(noise, SigmaCube):
        return known_from_sums(np.outer([noise**2, 1], np.ones(len(bands))), "--noise")
    step, name = max(1, _BLOCK_VALUES // (columns * count)), str(noise.file.path)
    totals = np.zeros((2, len(bands)))
    for top in range(0, rows, step):
        window = slice(top, min(top + step, rows)), slice(0, columns)
        sigma = noise.read(window, bands)
        sigma[np.isnan(read_stored(scene, window).floats(bands))] = np.nan
        totals += squared_sigma(sigma, name)
    return known_from_sums(totals, name)
