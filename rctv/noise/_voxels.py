"""Noise that is drawn for each voxel by itself."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.random import Generator

from rctv._cube import Array, check_weight
from rctv.errors import InputError
from rctv.noise._part import (
    Part,
    Strength,
    check_number,
    check_switch,
    per_band,
    share_range,
    standard_normal,
    strength_range,
)

_MOST_PHOTONS = 1e18  # NumPy counts in 64-bit integers


@dataclass(frozen=True)
class Gaussian(Part):
    """Add white Gaussian noise of standard deviation σ = `sigma`.

    With `same_level=True`, one σ is drawn for the whole cube.
    """

    sigma: Strength
    _: KW_ONLY
    same_level: bool = False

    def __post_init__(self) -> None:
        strength_range("sigma", self.sigma)
        check_switch("same_level", self.same_level)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        sigma = per_band(self.sigma, cube, rng)
        cube += (sigma[0] if self.same_level else sigma) * standard_normal(cube, rng)


@dataclass(frozen=True)
class SignalDependent(Part):
    """Add Gaussian noise of variance `gain`·max(x, 0) + `sigma`²: photon noise and read noise."""

    gain: Strength
    sigma: Strength = 0.0

    def __post_init__(self) -> None:
        strength_range("gain", self.gain)
        strength_range("sigma", self.sigma)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        gain, sigma = per_band(self.gain, cube, rng), per_band(self.sigma, cube, rng)
        cube += np.sqrt(gain * np.maximum(cube, 0) + sigma**2) * standard_normal(cube, rng)


@dataclass(frozen=True)
class Photons(Part):
    """Count photons: x becomes Poisson(N·max(x, 0))/N, where a value of 1 is N = `peak` photons."""

    peak: Strength

    def __post_init__(self) -> None:
        check_weight("peak", strength_range("peak", self.peak)[0], zero=False)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        peak = per_band(self.peak, cube, rng)
        expected = peak * np.maximum(cube, 0, dtype=np.float32)
        if expected.max() > _MOST_PHOTONS:
            raise InputError(f"{expected.max():g} photons are too many to count. Lower peak.")
        cube[...] = rng.poisson(expected) / peak


@dataclass(frozen=True)
class Clip(Part):
    """Set values below `low` or above `high` to that limit. None is no limit."""

    low: float | None = 0.0
    high: float | None = None

    def __post_init__(self) -> None:
        low, high = self._limits()
        if low >= high:
            raise InputError(f"low must be below high, but they are {low} and {high}.")

    def _limits(self) -> tuple[float, float]:
        return (
            -np.inf if self.low is None else check_number("low", self.low),
            np.inf if self.high is None else check_number("high", self.high),
        )

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        np.clip(cube, *self._limits(), out=cube)


@dataclass(frozen=True)
class _Impulses(Part):
    share: Strength

    def __post_init__(self) -> None:
        share_range("share", self.share)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        share = per_band(self.share, cube, rng)
        hit = np.flatnonzero(rng.random(cube.shape, np.float32) < share)
        cube.put(hit, self._values(hit.size, rng))

    @abstractmethod
    def _values(self, count: int, rng: Generator) -> Array: ...


class SaltAndPepper(_Impulses):
    """With probability `share`, set a voxel to 0 or 1, half each."""

    def _values(self, count: int, rng: Generator) -> Array:
        return rng.integers(0, 2, count)


class RandomImpulses(_Impulses):
    """With probability `share`, set a voxel to a value from U(0, 1)."""

    def _values(self, count: int, rng: Generator) -> Array:
        return rng.random(count)
