"""An instrument's noise as users keep it, and the other ways in which they can state σ."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rctv._cube import MAX_BANDS, Array
from rctv._runtime.folders import atomic_path
from rctv.errors import InputError

if TYPE_CHECKING:  # numba loads only once there is work for it
    from rctv._blind import SceneModel
    from rctv._blind.known_noise import KnownNoise

_FORMAT, _VERSION = "rctv noise model", 1
_LAW = ("variance", "slope", "origin", "least")
_MAX_BYTES = 1000 * MAX_BANDS
_SAME_BAND = 0.5  # of the usual step between wavelengths


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The size of each band's noise, and how it grows with the signal x: σ² = a + b·x.

    It comes from `rctv.restore(cube).noise` or `NoiseModel.load`, and goes into `noise=`. It holds
    no spectra and no faults, so it cannot erase a material that its own scene lacked.

    Attributes:
        sigma: Each band's σ in the cube's units, over the scene that it was found in. It is 0 for
            a band that came back as it was.
    """

    sigma: Array
    _law: Array = field(repr=False)  # a row for each of `_LAW`
    _kinds: tuple[str, ...] = ()
    _wavelengths: Array | None = field(default=None, repr=False)

    def describe(self) -> list[str]:
        """Name the kinds of noise that were found, like "white noise" and "impulses"."""
        return list(self._kinds)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON. An existing file is replaced."""
        path = Path(path).expanduser()
        try:
            with atomic_path(path) as temporary:
                temporary.write_text(as_json(self), "ascii")
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Check the folder and its free space."
            ) from error

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "NoiseModel":
        """Read a model that `save` or `rctv denoise --save-noise` wrote."""
        try:
            with Path(path).expanduser().open("rb") as file:
                return _parsed(json.loads(file.read(_MAX_BYTES)), path)
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged, or is no noise model. Write one with --save-noise or "
                "NoiseModel.save."
            ) from error


def as_json(model: NoiseModel) -> str:
    wavelengths = None if model._wavelengths is None else model._wavelengths.tolist()
    content = {"format": _FORMAT, "version": _VERSION, "kinds": model._kinds}
    content |= {"wavelengths": wavelengths, "sigma": model.sigma.tolist()}
    return json.dumps(content | dict(zip(_LAW, model._law.tolist(), strict=True)), indent=1) + "\n"


def _parsed(content: Any, path: Any) -> NoiseModel:
    if content["format"] != _FORMAT:
        raise ValueError(content["format"])
    if content["version"] > _VERSION:
        raise InputError(f"{path} was written by a newer rctv. Upgrade rctv to use it.")
    names = ["sigma", *_LAW, *["wavelengths"] * (content["wavelengths"] is not None)]
    table = np.array([content[name] for name in names], float)
    if table.ndim != 2 or not np.isfinite(table).all() or table[[0, 4]].min() < 0:
        raise ValueError("not a table of variances")
    kinds = tuple(map(str, content["kinds"]))
    return NoiseModel(table[0], table[1:5], kinds, table[5] if len(table) > 5 else None)


def noise_model(
    model: "SceneModel | None", bands: Array, count: int, wavelengths: Array | None
) -> NoiseModel:
    """Take the noise out of a model of some `bands` among `count`."""
    sigma, law = np.zeros(count), np.zeros((len(_LAW), count))
    if model is not None:
        sigma[bands] = model.sigma
        law[0] = law[3] = sigma**2
        if len(own := np.flatnonzero((model.bands.source >= 0) & (model.sigma > 0))):
            variance, slope, least = np.array(model.law, float)[:, model.bands.source[own]]
            scale, centre = model.bands.scale[own], model.bands.centre[own]
            law[:, bands[own]] = variance * scale**2, slope * scale, centre, least * scale**2
    if wavelengths is not None and not np.isfinite(wavelengths).all():
        wavelengths = None
    return NoiseModel(sigma, law, tuple(model.describe()) if model else (), wavelengths)


def known_from_model(
    model: NoiseModel, bands: Array, count: int, wavelengths: Array | None
) -> "KnownNoise":
    """Check that a model is for a cube's `count` bands, and take those to be denoised."""
    from rctv._blind.known_noise import KnownNoise

    advice = "Use a model from the same instrument, with the same bands."
    if len(model.sigma) != count:
        raise InputError(
            f"The noise model has {len(model.sigma)} bands, but the cube has {count}. {advice}"
        )
    if (own := model._wavelengths) is not None and wavelengths is not None:
        step = np.median(np.abs(np.diff(own))) if count > 1 else abs(own[0]) / 100
        # One file may be in nanometres, and the other in micrometres.
        gaps = min((abs(wavelengths * unit - own) for unit in (1, 1e3, 1e-3)), key=np.nansum)
        if (other := np.flatnonzero(gaps > _SAME_BAND * step)).size:
            raise InputError(
                f"The noise model has its band {other[0] + 1} at {own[other[0]]:g}, but the cube "
                f"at {wavelengths[other[0]]:g}. {advice}"
            )
    variance, slope, origin, least = model._law[:, bands]
    variance = np.where(model.sigma[bands] > 0, variance, np.nan)
    return KnownNoise(variance, slope, origin, least, stated=False)


def squared_sigma(sigma: Array, what: str) -> Array:
    """Sum σ², and count the values that are known, in each band of a (rows, columns, bands) σ."""
    totals = np.zeros((2, sigma.shape[2]))
    for row in sigma:
        if (row < 0).any() or np.isinf(row).any():
            raise InputError(
                f"{what} must be a standard deviation, but holds negative or infinite values. "
                "Mark those that are unknown as NaN or nodata."
            )
        totals += np.nansum(np.square(row, dtype=float), axis=0), np.isfinite(row).sum(axis=0)
    return totals


def known_from_sums(totals: Array, what: str, sigma: Array | None = None) -> "KnownNoise":
    """Make the known noise of the bands whose `squared_sigma` is `totals`."""
    from rctv._blind.known_noise import KnownNoise

    if not totals[1].any():
        raise InputError(
            f"{what} holds no valid value. Give a standard deviation, or leave it out."
        )
    return KnownNoise.of_bands(totals[0] / np.where(totals[1], totals[1], np.nan), sigma)
