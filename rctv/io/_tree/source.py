"""The cube in an HDF5, NetCDF or Zarr tree: reading it, and writing it back."""

from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.fill import Fill
from rctv.errors import InputError
from rctv.io._core.format import Request
from rctv.io._core.scene import PER_BAND, Metadata, invalid_values
from rctv.io._core.sink import NewCube, Sink, Writer
from rctv.io._core.source import Source, Window, reading, some, window_shape
from rctv.io._tree import cf
from rctv.io._tree.band_stack import with_bands_stacked
from rctv.io._tree.cf_grid import geolocation
from rctv.io._tree.choice import axes_of, choose
from rctv.io._tree.dimensions import Axes, role
from rctv.io._tree.hdf5 import Hdf5Tree
from rctv.io._tree.node import Node, Tree, TreeLayout

_SAME_KIND = ((".nc", ".nc4"), (".h5", ".hdf5", ".he5", ".hdf"))


@dataclass(frozen=True)
class _Part:
    """An array whose bands `stored` are the cube's bands `placed`."""

    node: Node
    axes: Axes
    stored: Any
    placed: Any


class TreeSource(Source):
    def __init__(self, tree: Tree, request: Request) -> None:
        if request.variable is None:
            tree = with_bands_stacked(tree)
        layout, nodes = choose(tree, request.variable)
        nodes = [replace(node, dims=_dims(layout, tree, node)) for node in nodes]
        all_axes = [axes_of(tree, node, request.band_axis) for node in nodes]
        if len({axes.shape[:2] for axes in all_axes}) > 1:
            raise InputError(
                f"In {tree.path}, {some([node.name for node in nodes])} differ in size. "
                "Choose one with --variable."
            )
        names = " and ".join(node.leaf if len(nodes) > 1 else node.name[1:] for node in nodes)
        kind = ", ".join(filter(None, (layout.name, tree.kind, names and f"variable {names}")))
        shape = (*all_axes[0].shape[:2], sum(axes.shape[2] for axes in all_axes))
        super().__init__(tree.path, kind, shape, np.result_type(*map(cf.unsigned, nodes)))
        self.check_plausible(tree.stored_bytes())
        all_axes[0].tell(self)
        self._tree, self.variables = tree, [node.name for node in nodes]
        described = [
            self._describe(layout, node, axes) for node, axes in zip(nodes, all_axes, strict=True)
        ]
        self._parts = [_Part(nodes[0], all_axes[0], slice(None), slice(None))]
        self.metadata = Metadata(**described[0])
        if layout.joined and all(values.get("wavelengths") is not None for values in described):
            self._join(nodes, all_axes, described)
        elif len(nodes) > 1:
            raise InputError(
                f"{tree.path} lacks the wavelengths that would join {names}. "
                "Choose one with --variable."
            )
        if layout.zero_is_fill:
            self.fills, self.has_mask = [Fill(np.zeros(self.shape[2], self.dtype), 0)], True
        self.missing_in = {node.name: cf.also_missing(node, self.metadata.nodata) for node in nodes}
        if any(self.missing_in.values()):
            self.also_missing = self._also_missing
        self._add_flags(layout)
        self._note_missing_chunks()
        self.geolocation = geolocation(tree, nodes[0], all_axes[0])
        # A chunk is decoded whole, however little of it is wanted.
        self.resident_bytes = 2 * max(prod(n.chunks or ()) * n.dtype.itemsize for n in nodes)
        self.output_suffix = tree.path.suffix if isinstance(tree, Hdf5Tree) else ".nc"
        read = tree.loaded | {node.name for node in nodes}
        if others := [name[1:] for name in tree.arrays if name not in read]:
            self.unread.append(f"other variables ({some(others, 4)})")
        if tree.outside:
            self.notes.append(
                f"In {tree.path.name}, {some(list(tree.outside))} lead to other files, "
                "which are not read."
            )

    def _describe(self, layout: TreeLayout, node: Node, axes: Axes) -> dict[str, Any]:
        values = cf.describe(self._tree, node, axes, self.notes, self.unread)
        known = {n: v for n, v in layout.describe(self._tree, node).items() if v is not None}
        self.notes += [known.pop("note")] if "note" in known else []
        values |= known | {"extra": values["extra"] | known.get("extra", {})}
        bands = axes.shape[2]
        for name in PER_BAND:
            if name in values and np.ndim(values[name]) == 0:
                values[name] = (
                    (values[name],) * bands if name == "units" else np.full(bands, values[name])
                )
            elif name in values and len(values[name]) != bands:
                count = len(values.pop(name))
                self.notes.append(f"{node.name} has {bands} bands but {count} {name}: not used.")
        if "wavelengths" in values:
            values["wavelength_units"] = values.get("wavelength_units") or layout.wavelength_units
        elif counts := cf.band_counts(self._tree, node):
            self.notes.append(
                f"{node.name} has {bands} bands but {min(counts)} wavelengths: not used."
            )
        return values

    def _join(
        self, nodes: list[Node], all_axes: list[Axes], described: list[dict[str, Any]]
    ) -> None:
        """Order the bands of all parts by wavelength. One with no wavelength is not in use."""
        wavelengths = np.concatenate([values["wavelengths"] for values in described])
        order = np.argsort(wavelengths, kind="stable")
        order = order[wavelengths[order] > 0]
        if not len(order):
            raise InputError(f"{self.path} gives no band a wavelength. Copy it again.")
        if unused := len(wavelengths) - len(order):
            self.notes.append(f"{self.path.name} has {unused} unused bands, which are left out.")
        self.shape, self._parts, start = (*self.shape[:2], len(order)), [], 0
        for node, axes in zip(nodes, all_axes, strict=True):
            placed = np.flatnonzero((order >= start) & (order < start + axes.shape[2]))
            self._parts.append(_Part(node, axes, order[placed] - start, placed))
            start += axes.shape[2]
        joined = dict(described[0])
        for name in PER_BAND:
            joined.pop(name, None)
            if all(name in values for values in described):
                listed = np.concatenate([values[name] for values in described])[order]
                joined[name] = tuple(listed.tolist()) if listed.dtype.kind == "U" else listed
        joined["extra"] = {name: v for name, v in joined["extra"].items() if name != "variable"}
        self.metadata = Metadata(**joined)

    def _add_flags(self, layout: TreeLayout) -> None:
        """Use the arrays that flag single values as bad."""
        self._flags = []
        for part in self._parts:
            flags = self._tree.arrays.get(layout.flags(self._tree, part.node) or "")
            if flags is not None and flags.shape == part.node.shape:
                self._flags.append(replace(part, node=flags))
                self._tree.loaded.add(flags.name)
            elif flags is not None:
                self.notes.append(f"{flags.leaf} is not of its cube's shape, so it is not used.")
        if self._flags:
            self.flagged = self._flagged

    def _note_missing_chunks(self) -> None:
        for name in self.variables:
            stored, room = self._tree.chunk_counts(name)
            # Where HDF5 has a marker, a chunk that was never written reads as that marker.
            has_marker = "_FillValue" in self._tree.arrays[name].attrs
            if stored < room and not (has_marker and isinstance(self._tree, Hdf5Tree)):
                self.notes.append(
                    f"{self.path.name} stores {stored} of its {room} chunks, and the rest read as "
                    "its fill value. Unless those parts are empty, copy it again."
                )

    def read_part(self, part: _Part, window: Window) -> Array:
        with self._tree.opened(part.node.name) as stored:
            values = np.asarray(stored[part.axes.index(window)])
        return part.axes.to_cube(values.astype(cf.unsigned(part.node), copy=False))

    def _gathered(self, parts: list[_Part], window: Window, dtype: Any) -> Array:
        if isinstance(parts[0].stored, slice):
            return self.read_part(parts[0], window).astype(dtype, copy=False)
        block = np.zeros((*window_shape(window), self.shape[2]), dtype)
        for part in parts:
            block[..., part.placed] = self.read_part(part, window)[..., part.stored]
        return block

    def _read(self, window: Window) -> Array:
        return self._gathered(self._parts, window, self.dtype)

    def _flagged(self, window: Window) -> Array:
        with reading(self.path):
            return self._gathered(self._flags, window, bool)

    def _also_missing(self, block: Array) -> Array:
        missing = np.zeros(block.shape, bool)
        for part in self._parts:
            if (test := self.missing_in[part.node.name]) is not None:
                missing[..., part.placed] = test(block[..., part.placed])
        return missing

    def rewriter(self, path: Path, dtype: np.dtype[Any]) -> Writer | None:
        suffixes = {path.suffix.lower(), self.path.suffix.lower()}
        alike = len(suffixes) == 1 or any(suffixes.issubset(kind) for kind in _SAME_KIND)
        if not alike or not isinstance(self._tree, Hdf5Tree):
            return None
        copied = self.path.stat().st_size
        return Writer(
            create=partial(_CopySink, self, self._tree, self._parts),
            disk_bytes=lambda size: copied + size,
        )


def _dims(layout: TreeLayout, tree: Tree, node: Node) -> tuple[str, ...]:
    """Return the array's own names for its axes if they tell anything, or else the layout's."""
    return node.dims if any(map(role, node.dims)) else layout.dims(tree, node) or node.dims


class _CopySink(Sink):
    def __init__(
        self,
        source: TreeSource,
        tree: Hdf5Tree,
        parts: list[_Part],
        paths: list[Path],
        cube: NewCube,
    ) -> None:
        self._source, self._parts = source, parts
        dtype = None if cube.dtype == source.dtype else cube.dtype
        self._file = tree.copy_to(cube.disk, paths[0], [part.node.name for part in parts], dtype)
        for part in parts if dtype is not None and dtype.kind == "f" else ():
            # Among floats, limits in unpacked values could no longer be told from stored ones.
            attrs, (low, high) = self._file[part.node.name].attrs, cf.valid_range(part.node)
            limits = {"valid_min": low, "valid_max": high, "valid_range": [low, high]}
            for name in limits.keys() & attrs.keys() if part.node.dtype.kind != "f" else ():
                attrs[name] = np.asarray(limits[name], dtype)

    def write(self, window: Window, block: Array) -> None:
        source = self._source
        for part in self._parts:
            values = block[..., part.placed]
            low, high = cf.valid_range(part.node)
            is_missing = source.missing_in[part.node.name]
            if is_missing is not None or not isinstance(part.stored, slice):
                before = source.read_part(part, window)
                after, old = before.astype(block.dtype), before[..., part.stored]
                if is_missing is not None:
                    invalid = invalid_values(values, source.metadata.nodata)
                    stays = is_missing(old) & (invalid | (values == old))
                    # Readers would take a result outside the range for missing.
                    outside = ~invalid & ((values < low) | (values > high))
                    values = np.where(outside, values.clip(low, high).astype(block.dtype), values)
                    values = np.where(stays, after[..., part.stored], values)
                after[..., part.stored] = values
                values = after
            stored = self._file[part.node.name]
            stored[part.axes.index(window)] = part.axes.from_cube(values).astype(stored.dtype)
