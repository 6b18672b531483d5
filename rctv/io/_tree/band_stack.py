"""A cube that is stored with one array a band, as GDAL writes NetCDF: Band1, Band2, …"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._tree.node import Node, Tree, numbers_in

_CUBE = "/Band"
# The attributes that become a list, with the value of a band that lacks one.
_LISTED = {"wavelength": np.nan, "fwhm": np.nan, "bbl": 1, "scale_factor": 1, "add_offset": 0}


def with_bands_stacked(tree: Tree) -> Tree:
    """Return `tree` with its numbered bands as one array, unless it holds a cube already."""
    numbered = {
        int(match[1]): node
        for name, node in tree.arrays.items()
        if (match := re.fullmatch(r"/band_?([0-9]+)", name, re.IGNORECASE)) and node.numeric
    }
    bands = [numbered[number] for number in sorted(numbered)]
    alike = len({(node.shape, node.dims, node.dtype) for node in bands}) == 1
    has_cube = any(node.numeric and len(node.shape) > 2 for node in tree.arrays.values())
    return _BandStack(tree, bands) if alike and len(bands[0].shape) == 2 and not has_cube else tree


class _BandStack(Tree):
    """GDAL stores the rows from the bottom up. They are turned back, as it turns them itself."""

    def __init__(self, tree: Tree, bands: list[Node]) -> None:
        super().__init__(tree.path)
        self._tree, self._bands, first = tree, [node.name for node in bands], bands[0]
        self.kind, self.groups, self.outside = tree.kind, tree.groups, tree.outside
        dims = first.dims or ("y", "x")
        attrs = {
            name: value
            for name, value in first.attrs.items()
            if all(str(node.attrs.get(name)) == str(value) for node in bands)
        }
        for name, default in _LISTED.items():
            listed = np.concatenate([numbers_in(node.attrs.get(name, default)) for node in bands])
            if any(name in node.attrs for node in bands) and np.isfinite(listed).all():
                attrs[name] = listed
        markers = [numbers_in(node.attrs.get("_FillValue")) for node in bands]
        if "_FillValue" not in attrs and any(map(len, markers)):
            attrs["missing_value"] = np.concatenate(markers)
        self.arrays = {name: node for name, node in tree.arrays.items() if node not in bands}
        self.arrays[_CUBE] = Node(
            _CUBE, (len(bands), *first.shape), first.dtype, ("band", *dims), attrs
        )
        self._y = f"/{dims[0]}"
        self._is_bottom_up = False
        if "GDAL" in tree.groups.get("/", {}):
            y = tree.load(self._y) if self._y in tree.arrays else np.arange(2)
            self._is_bottom_up = bool(y[0] < y[-1])

    @contextmanager
    def arrays_opened(self) -> Iterator[Callable[[str], Any]]:
        with self._tree.arrays_opened() as array:

            def stacked(name: str) -> Any:
                if name == _CUBE:
                    return _Planes([array(band) for band in self._bands], self._is_bottom_up)
                turned = name == self._y and self._is_bottom_up
                return array(name)[...][::-1] if turned else array(name)

            yield stacked

    def stored_bytes(self) -> int:
        return self._tree.stored_bytes()


class _Planes:
    """Two-dimensional arrays, sliced as one of (bands, rows, columns)."""

    def __init__(self, planes: list[Any], is_bottom_up: bool) -> None:
        self._planes, self._is_bottom_up = planes, is_bottom_up

    def __getitem__(self, index: tuple[slice, slice, slice]) -> Array:
        bands, rows, columns = index
        if self._is_bottom_up:
            height = self._planes[0].shape[0]
            start, stop, _ = rows.indices(height)
            rows = slice(height - stop, height - start)
        block = np.stack([plane[rows, columns] for plane in self._planes[bands]])
        return block[:, ::-1] if self._is_bottom_up else block
