"""What all parts share: the call, composition, and the checks of their settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from rctv._cube import Array, as_cube, check_integer, check_weight, working_dtype
from rctv.errors import InputError


@dataclass(frozen=True)
class OneOf:
    """A strength that is one of `values`, each as likely as the others."""

    values: Sequence[float]

    def __post_init__(self) -> None:
        if np.ndim(self.values) != 1 or len(self.values) == 0:
            raise InputError(f"OneOf needs a list of numbers, not {self.values!r}.")


Strength = float | Sequence[float] | OneOf
Span = int | Sequence[int]


class Part(ABC):
    def __call__(self, cube: ArrayLike, rng: Generator | int) -> Array:
        """A noisy copy of `cube`. `rng` is a NumPy generator or a seed."""
        clean = as_cube(cube)
        noisy = np.array(clean, dtype=working_dtype(clean), order="C")
        self._corrupt(noisy, np.random.default_rng(rng))
        return noisy

    @abstractmethod
    def _corrupt(self, cube: Array, rng: Generator) -> None:
        """Add the noise in place."""


class Compose(Part):
    """Apply `parts` in order: a list or a mapping of any `(cube, rng) -> cube`. None is skipped."""

    def __init__(self, parts: Iterable[Any] | Mapping[str, Any]) -> None:
        self.parts: list[Callable[[Array, Generator], Array]] = listed(parts)
        for part in self.parts:
            if not callable(part):
                raise InputError(f"A noise part must be a function of (cube, rng), not {part!r}.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        for part in self.parts:
            if isinstance(part, Part):
                part._corrupt(cube, rng)
            else:
                cube[...] = part(cube, rng)


class RandomBands(Part):
    """Deal the B bands at random into `groups` groups of ⌊B/groups⌋, and give each part a group.

    So no band gets two of `parts`, and groups beyond the last part get nothing.
    """

    def __init__(self, parts: Iterable[Any] | Mapping[str, Any], groups: int) -> None:
        self.parts = Compose(parts).parts
        self.groups = check_integer("groups", groups, max(1, len(self.parts)))

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        bands = cube.shape[2]
        if bands < self.groups:
            raise InputError(f"{bands} bands cannot fill {self.groups} groups. Use more bands.")
        dealt = rng.permutation(bands)[: bands - bands % self.groups].reshape(self.groups, -1)
        for part, group in zip(self.parts, np.sort(dealt), strict=False):
            cube[..., group] = part(cube[..., group], rng)


def listed(parts: Iterable[Any] | Mapping[str, Any]) -> list[Any]:
    values = parts.values() if isinstance(parts, Mapping) else parts
    return [part for part in values if part is not None]


def pair(name: str, value: Any) -> tuple[Any, Any]:
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray):
        return value, value
    if len(value) != 2:
        raise InputError(f"{name} must be one number or a pair, but is {value!r}.")
    return value[0], value[1]


def _ordered(name: str, low: Any, high: Any) -> tuple[Any, Any]:
    if low > high:
        raise InputError(f"{name} must run from low to high, but is ({low}, {high}).")
    return low, high


def strength_range(name: str, value: Strength) -> tuple[float, float]:
    if isinstance(value, OneOf):
        values = [check_weight(name, choice) for choice in value.values]
        return min(values), max(values)
    return _ordered(name, *(check_weight(name, end) for end in pair(name, value)))


def span(name: str, value: Span, lowest: int) -> tuple[int, int]:
    return _ordered(name, *(check_integer(name, end, lowest) for end in pair(name, value)))


def per_band(strength: Strength, cube: Array, rng: Generator) -> Array:
    if isinstance(strength, OneOf):
        return rng.choice(np.asarray(strength.values, np.float32), cube.shape[2])
    return rng.uniform(*pair("strength", strength), cube.shape[2]).astype(np.float32)


def standard_normal(cube: Array, rng: Generator) -> Array:
    # Always float32, so that a seed gives the same noise in either precision.
    return rng.standard_normal(cube.shape, np.float32)


def share_range(name: str, value: Strength) -> tuple[float, float]:
    low, high = strength_range(name, value)
    if high > 1:
        raise InputError(f"{name} is a fraction from 0 to 1, but is {value!r}.")
    return low, high


def check_number(name: str, value: Any) -> float:
    """Return `value` if it is a finite number, of either sign."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, but is {value!r}.")
    return float(value)


def check_switch(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, but is {value!r}.")


def check_along(along: str) -> None:
    if along not in ("columns", "rows"):
        raise InputError(f"along must be 'columns' or 'rows', but is {along!r}.")


def as_columns(cube: Array, along: str) -> Array:
    """A view of the cube in which the lines that `along` names are columns."""
    return cube if along == "columns" else cube.transpose(1, 0, 2)
