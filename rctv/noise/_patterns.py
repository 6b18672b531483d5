"""Fixed patterns of a detector: an offset or a gain for each line, and periodic banding."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.random import Generator

from rctv._cube import Array, check_weight
from rctv.errors import InputError
from rctv.noise._part import (
    Part,
    Strength,
    as_columns,
    check_along,
    check_number,
    check_switch,
    per_band,
    share_range,
    strength_range,
)


@dataclass(frozen=True)
class _LinePattern(Part):
    sigma: Strength
    _: KW_ONLY
    share: Strength = 1.0
    slope: float = 0.0
    shared: bool = False
    along: str = "columns"

    def __post_init__(self) -> None:
        strength_range("sigma", self.sigma)
        share_range("share", self.share)
        check_along(self.along)
        if abs(check_number("slope", self.slope)) > 1:
            raise InputError(
                f"slope must be from -1 to 1, but is {self.slope!r}. For flatter lines, give its "
                "inverse and change along."
            )
        check_switch("shared", self.shared)

    def _pattern(self, cube: Array, rng: Generator) -> Array:
        """A value for each voxel, the same along each line."""
        rows, columns, bands = cube.shape
        line = np.arange(columns) - np.rint(self.slope * np.arange(rows)).astype(int)[:, None]
        line -= line.min()
        shape = line.max() + 1, 1 if self.shared else bands
        values = per_band(self.sigma, cube, rng) * rng.standard_normal(shape, np.float32)
        hit = rng.random(shape) < per_band(self.share, cube, rng)
        return (values * hit)[line]


class LineOffsets(_LinePattern):
    """Add an offset from N(0, `sigma`²) to each line of each band.

    Args:
        share: The probability that a line has one.
        slope: How many pixels a line moves sideways for each pixel of its length.
        shared: Whether all bands have the same offsets.
        along: "columns" or "rows".
    """

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        turned = as_columns(cube, self.along)
        turned += self._pattern(turned, rng)


class LineGains(_LinePattern):
    """Multiply each line of each band by 1 + N(0, `sigma`²). Options are as in `LineOffsets`."""

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        turned = as_columns(cube, self.along)
        turned *= 1 + self._pattern(turned, rng)


@dataclass(frozen=True)
class Banding(Part):
    """Add `amplitude`·sin(2π·i/`period` + φ) to line i, with a random phase φ for each band.

    `period` is in pixels, and `along` is "rows" or "columns".
    """

    amplitude: Strength
    period: float
    _: KW_ONLY
    along: str = "rows"

    def __post_init__(self) -> None:
        strength_range("amplitude", self.amplitude)
        check_weight("period", self.period, zero=False)
        check_along(self.along)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        turned = as_columns(cube, self.along)
        _, lines, bands = turned.shape
        turns = np.arange(lines)[:, None] / self.period + rng.random(bands)
        turned += per_band(self.amplitude, cube, rng) * np.sin(2 * np.pi * turns)
