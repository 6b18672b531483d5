"""Simulated noise, in parts that compose.

Every part is called as `part(cube, rng)` on a (rows, columns, bands) cube scaled to [0, 1], and
returns a new cube that is not clipped. A strength given as a pair (low, high) is drawn uniformly,
anew for each band.

>>> case_c = Compose([Gaussian(0.075), SaltAndPepper(0.1)])
>>> case_c(np.zeros((8, 8, 4)), rng=0).shape
(8, 8, 4)
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_integer, check_weight, working_dtype
from rctv.errors import InputError

__all__ = [
    "Compose",
    "DeadLines",
    "Gaussian",
    "NearestLayout",
    "RandomImpulses",
    "SaltAndPepper",
    "SignalDependent",
    "Stripes",
]

Strength = float | Sequence[float]
Span = int | Sequence[int]


class _Part(ABC):
    def __call__(self, cube: ArrayLike, rng: Generator | int) -> Array:
        """A noisy copy of `cube`. `rng` is a NumPy generator or a seed."""
        clean = as_cube(cube)
        noisy = np.array(clean, dtype=working_dtype(clean), order="C")
        self._corrupt(noisy, np.random.default_rng(rng))
        return noisy

    @abstractmethod
    def _corrupt(self, cube: Array, rng: Generator) -> None:
        """Add the noise in place."""


class Compose(_Part):
    """Apply `parts` in order: a list or a mapping of any `(cube, rng) -> cube`. None is skipped."""

    def __init__(self, parts: Iterable[Any] | Mapping[str, Any]) -> None:
        self.parts: list[Callable[[Array, Generator], Array]] = _listed(parts)
        for part in self.parts:
            if not callable(part):
                raise InputError(f"A noise part must be a function of (cube, rng), not {part!r}.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        for part in self.parts:
            if isinstance(part, _Part):
                part._corrupt(cube, rng)
            else:
                cube[...] = part(cube, rng)


@dataclass(frozen=True)
class Gaussian(_Part):
    """Add white Gaussian noise of standard deviation σ = `sigma`."""

    sigma: Strength

    def __post_init__(self) -> None:
        _strength_range("sigma", self.sigma)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        sigma = _per_band(self.sigma, cube, rng)
        cube += sigma * _standard_normal(cube, rng)


@dataclass(frozen=True)
class SignalDependent(_Part):
    """Add Gaussian noise of variance `gain`·max(x, 0) + `sigma`²: photon noise and read noise."""

    gain: Strength
    sigma: Strength = 0.0

    def __post_init__(self) -> None:
        _strength_range("gain", self.gain)
        _strength_range("sigma", self.sigma)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        gain, sigma = _per_band(self.gain, cube, rng), _per_band(self.sigma, cube, rng)
        cube += np.sqrt(gain * np.maximum(cube, 0) + sigma**2) * _standard_normal(cube, rng)


@dataclass(frozen=True)
class _Impulses(_Part):
    share: Strength

    def __post_init__(self) -> None:
        if _strength_range("share", self.share)[1] > 1:
            raise InputError(f"share is a fraction from 0 to 1, but is {self.share!r}.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        share = _per_band(self.share, cube, rng)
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


@dataclass(frozen=True)
class _Lines(_Part):
    count: Span
    _: KW_ONLY
    bands: Span | None = None
    along: str = "columns"
    stated_for: Sequence[int] | None = None

    def __post_init__(self) -> None:
        _span("count", self.count, 0)
        if self.bands is not None:
            _span("bands", self.bands, 1)
        if self.along not in ("columns", "rows"):
            raise InputError(f"along must be 'columns' or 'rows', but is {self.along!r}.")
        if self.stated_for is not None:
            for size in _pair("stated_for", self.stated_for):
                check_integer("stated_for", size, 1)

    def _planes(self, cube: Array, rng: Generator) -> Iterator[tuple[Array, Array]]:
        """Each chosen band, turned so that its lines are columns, with the columns drawn for it."""
        turned = cube if self.along == "columns" else cube.transpose(1, 0, 2)
        _, columns, bands = turned.shape
        stated_columns, stated_bands = self.stated_for or (columns, bands)
        first, last = (1, stated_bands) if self.bands is None else _span("bands", self.bands, 1)
        if last > stated_bands:
            raise InputError(
                f"bands goes up to {last}, but there are only {stated_bands}. Choose lower bands, "
                "or give stated_for so that they are scaled to the cube."
            )
        start = min(round((first - 1) * bands / stated_bands), bands - 1)
        stop = max(round(last * bands / stated_bands), start + 1)
        fewest, most = (
            min(max(round(count * columns / stated_columns), min(count, 1)), columns)
            for count in _span("count", self.count, 0)
        )
        for band in range(start, stop):
            count = rng.integers(fewest, most + 1)
            yield turned[:, :, band], rng.choice(columns, count, replace=False)


@dataclass(frozen=True)
class DeadLines(_Lines):
    """Set `count` lines of each chosen band to 0, each `width` pixels wide.

    `count`, `width` and `bands` are a whole number or an inclusive range (first, last). Bands
    count from 1, and None means all. `along` is "columns" or "rows".

    With `stated_for=(columns, bands)`, `count` and `bands` describe a cube of that size and are
    scaled to the cube at hand. With `every_wide_line=False`, only the first line of each width
    above 1 is applied in a band.
    """

    width: Span = 1
    every_wide_line: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        _span("width", self.width, 1)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        narrowest, widest = _span("width", self.width, 1)
        for plane, starts in self._planes(cube, rng):
            seen: set[int] = set()
            widths = rng.integers(narrowest, widest + 1, starts.size)
            for start, width in zip(starts, widths, strict=True):
                if self.every_wide_line or width == 1 or width not in seen:
                    inside = max(0, min(start, plane.shape[1] - width))
                    plane[:, inside : inside + width] = 0
                seen.add(width)


@dataclass(frozen=True)
class Stripes(_Lines):
    """Add an offset from U(−`amplitude`, `amplitude`) to `count` lines of each chosen band.

    `count`, `bands`, `along` and `stated_for` are as in `DeadLines`.
    """

    amplitude: float = 0.25

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weight("amplitude", self.amplitude)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        for plane, columns in self._planes(cube, rng):
            plane[:, columns] += rng.uniform(-self.amplitude, self.amplitude, columns.size)


class NearestLayout(_Part):
    """Apply the one of `layouts` whose `stated_for` is nearest to the cube in band count."""

    def __init__(self, layouts: Iterable[_Lines] | Mapping[str, _Lines]) -> None:
        self.layouts = _listed(layouts)
        if not self.layouts or not all(getattr(part, "stated_for", None) for part in self.layouts):
            raise InputError("NearestLayout needs DeadLines or Stripes, each with its stated_for.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        nearest = min(self.layouts, key=lambda part: abs(part.stated_for[1] - cube.shape[2]))
        nearest._corrupt(cube, rng)


def _listed(parts: Iterable[Any] | Mapping[str, Any]) -> list[Any]:
    values = parts.values() if isinstance(parts, Mapping) else parts
    return [part for part in values if part is not None]


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return value, value
    if len(value) != 2:
        raise InputError(f"{name} must be one number or a pair, but is {value!r}.")
    return value[0], value[1]


def _ordered(name: str, low: Any, high: Any) -> tuple[Any, Any]:
    if low > high:
        raise InputError(f"{name} must run from low to high, but is ({low}, {high}).")
    return low, high


def _strength_range(name: str, value: Strength) -> tuple[float, float]:
    return _ordered(name, *(check_weight(name, end) for end in _pair(name, value)))


def _span(name: str, value: Span, lowest: int) -> tuple[int, int]:
    return _ordered(name, *(check_integer(name, end, lowest) for end in _pair(name, value)))


def _per_band(strength: Strength, cube: Array, rng: Generator) -> Array:
    return rng.uniform(*_pair("strength", strength), cube.shape[2]).astype(np.float32)


def _standard_normal(cube: Array, rng: Generator) -> Array:
    # Always float32, so that a seed gives the same noise in either precision.
    return rng.standard_normal(cube.shape, np.float32)
