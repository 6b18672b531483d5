"""Which axes of a stored array are the rows, the columns and the bands."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.band_axis import role
from rctv.errors import InputError
from rctv.io._core.source import Shape, Source, Window


@dataclass(frozen=True)
class Axes:
    """Positions among the axes of `stored`. Any other axis has length 1."""

    stored: tuple[int, ...]
    rows: int
    columns: int
    bands: int | None
    assumed: bool = False
    note: str | None = None

    @property
    def _used(self) -> list[int]:
        return [axis for axis in (self.rows, self.columns, self.bands) if axis is not None]

    @property
    def shape(self) -> Shape:
        bands = 1 if self.bands is None else self.stored[self.bands]
        return self.stored[self.rows], self.stored[self.columns], bands

    @property
    def order(self) -> tuple[int, ...]:
        """The cube's axes in the order in which they are stored."""
        return tuple(np.argsort(self._used).tolist())

    def index(self, window: Window) -> tuple[Any, ...]:
        spans = {self.rows: window[0], self.columns: window[1], self.bands: slice(None)}
        return tuple(spans.get(axis, 0) for axis in range(len(self.stored)))

    def to_cube(self, indexed: Array) -> Array:
        return np.atleast_3d(indexed.transpose(np.argsort(self.order)))

    def from_cube(self, block: Array) -> Array:
        return (block[..., 0] if self.bands is None else block).transpose(self.order)

    def tell(self, source: Source) -> None:
        source.band_axis, source.axes_assumed = self.bands, self.assumed
        if self.note:
            source.notes.append(self.note)


def find_axes(
    label: str,
    shape: Sequence[int],
    band_axis: int | None,
    *,
    names: Sequence[str] = (),
    band_counts: Collection[int] = (),
) -> Axes:
    """Find the rows, columns and bands among an array's axes.

    The band axis is the one given, else the one named, else the one as long as the file's list
    of wavelengths (`band_counts`), else the last.
    """
    shape, names = tuple(map(int, shape)), list(names) or [""] * len(shape)
    roles = [role(name) for name in names]
    sizes = " × ".join(f"{size} {name}".strip() for size, name in zip(shape, names, strict=True))
    if len(shape) < 2 or sum(size > 1 for size in shape) > 3:
        raise InputError(
            f"{label} has {len(shape)} axes ({sizes}), but a cube has three: rows, columns and "
            "bands. Save one cube to a file of its own."
        )
    if band_axis is not None and (len(shape) < 3 or not -len(shape) <= band_axis < len(shape)):
        raise InputError(f"{label} is stored as {sizes}, so {band_axis} cannot be its band axis.")
    given = None if band_axis is None else band_axis % len(shape)
    ranked = sorted(range(len(shape)), key=lambda a: (shape[a] < 2, a != given, not roles[a], -a))
    used = sorted(ranked[:3])
    spectral = [axis for axis in used if roles[axis] == "bands"]
    not_spatial = [axis for axis in used if roles[axis] not in ("rows", "columns")]
    matching = [axis for axis in not_spatial or used if shape[axis] in band_counts]
    bands: int | None
    assumed, note = False, None
    if len(used) == 2:
        bands = None
    elif given is not None:
        if given not in used:
            raise InputError(f"{label} is stored as {sizes}: axis {given} holds no bands.")
        bands = given
    elif len(spectral) == 1:
        bands = spectral[0]
    elif len(not_spatial) == 1:
        bands = not_spatial[0]
        if names[bands]:
            note = f"{label} names no spectral axis, so its axis '{names[bands]}' is read as bands."
    elif len(matching) == 1:
        bands = matching[0]
    else:
        choices = matching or not_spatial or used
        bands, assumed = used[-1] if used[-1] in choices else choices[0], True
        if bands != used[-1]:
            note = unnamed_axis_note(label, shape, bands)
    rows, columns = (axis for axis in used if axis != bands)
    if given is None and (roles[rows], roles[columns]) == ("columns", "rows"):
        rows, columns = columns, rows
    return Axes(shape, rows, columns, bands, assumed, note)


def unnamed_axis_note(label: str, shape: Sequence[int], bands: int) -> str:
    return (
        f"{label} holds a {'×'.join(map(str, shape))} array and does not say which axis is "
        f"spectral. Axis {bands} is taken, with {shape[bands]} bands. If that is wrong, name the "
        "axis with --band-axis (in Python, band_axis=), counting from 0."
    )
