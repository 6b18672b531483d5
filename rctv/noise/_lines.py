"""Faults of a counted number of lines, in chosen bands."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.random import Generator

from rctv._cube import Array, check_integer, check_weight
from rctv.errors import InputError
from rctv.noise._part import Part, Span, as_columns, check_along, listed, pair, span


@dataclass(frozen=True)
class _Lines(Part):
    count: Span
    _: KW_ONLY
    bands: Span | None = None
    along: str = "columns"
    stated_for: Sequence[int] | None = None

    def __post_init__(self) -> None:
        span("count", self.count, 0)
        if self.bands is not None:
            span("bands", self.bands, 1)
        check_along(self.along)
        if self.stated_for is not None:
            for size in pair("stated_for", self.stated_for):
                check_integer("stated_for", size, 1)

    def _planes(self, cube: Array, rng: Generator) -> Iterator[tuple[Array, Array]]:
        """Each chosen band, turned so that its lines are columns, with the columns drawn for it."""
        turned = as_columns(cube, self.along)
        _, columns, bands = turned.shape
        stated_columns, stated_bands = self.stated_for or (columns, bands)
        first, last = (1, stated_bands) if self.bands is None else span("bands", self.bands, 1)
        if last > stated_bands:
            raise InputError(
                f"bands goes up to {last}, but there are only {stated_bands}. Choose lower bands, "
                "or give stated_for so that they are scaled to the cube."
            )
        start = min(round((first - 1) * bands / stated_bands), bands - 1)
        stop = max(round(last * bands / stated_bands), start + 1)
        fewest, most = (
            min(max(round(count * columns / stated_columns), min(count, 1)), columns)
            for count in span("count", self.count, 0)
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
        span("width", self.width, 1)

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        narrowest, widest = span("width", self.width, 1)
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


class NearestLayout(Part):
    """Apply the one of `layouts` whose `stated_for` is nearest to the cube in band count."""

    def __init__(self, layouts: Iterable[_Lines] | Mapping[str, _Lines]) -> None:
        self.layouts = listed(layouts)
        if not self.layouts or not all(getattr(part, "stated_for", None) for part in self.layouts):
            raise InputError("NearestLayout needs DeadLines or Stripes, each with its stated_for.")

    def _corrupt(self, cube: Array, rng: Generator) -> None:
        nearest = min(self.layouts, key=lambda part: abs(part.stated_for[1] - cube.shape[2]))
        nearest._corrupt(cube, rng)
