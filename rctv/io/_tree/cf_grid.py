"""Where an array lies: a map grid, a microscope's pixel size, or the geolocation of a swath."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._fields.envi_header import micrometres_in
from rctv.io._gdal.dataset import as_crs, dataset
from rctv.io._tree.dimensions import Axes
from rctv.io._tree.node import Node, Tree, numbers_in

PIXEL_INDEX = "pixel position, not a place on a map"

_MAP_UNITS = re.compile(r"k?m|(kilo)?met(er|re)s?|degrees?\w*|ft|\w*foot|feet", re.IGNORECASE)


def placement(tree: Tree, node: Node, axes: Axes, unread: list[str]) -> dict[str, Any]:
    """Return `crs` and `transform`, or `pixel_size`. Only the array's own coordinates and grid
    mapping count: a swath's file may describe the ortho grid in its root attributes."""
    mapping = _grid_mapping(tree, node)
    crs = None if mapping is None else _crs(tree, node, mapping)
    stated = numbers_in(mapping.attrs.get("GeoTransform")) if mapping else np.empty(0)
    transform = tuple(stated[[1, 2, 0, 4, 5, 3]].tolist()) if len(stated) == 6 else None
    x, y = (_coordinate(tree, node, axis) for axis in (axes.columns, axes.rows))
    if x is None or y is None or (transform is not None and (transform[1] or transform[3])):
        unasked = "grid_mapping" not in node.attrs and geolocation(tree, node, axes) is not None
        if unasked or _has_lookup_table(tree):
            return {}
        return {"crs": crs, "transform": transform}
    if x.attrs.get("long_name") == PIXEL_INDEX:
        return {"crs": crs}
    across, down = _steps(tree, x), _steps(tree, y)
    if across is None or down is None:
        if min(x.shape + y.shape) == 1:
            return {"crs": crs, "transform": transform}
        unread.append("unevenly spaced coordinates")
        return {"crs": crs}
    units = str(x.attrs.get("units", ""))
    if crs is None and micrometres_in(units) is not None:
        return {"pixel_size": [abs(across[1]), abs(down[1]), units]}
    if crs is None and (x.leaf.lower() in ("lon", "longitude") or "east" in units.lower()):
        crs = as_crs("EPSG:4326").to_wkt()
    if crs is None and not _MAP_UNITS.fullmatch(units) and across[1] == down[1] == 1:
        return {}  # the pixels are merely numbered
    factor = 1000 if crs and units.lower().startswith("k") and '"kilomet' not in crs else 1
    found = np.array([across[1], 0, across[0], 0, down[1], down[0]]) * factor
    # The stated transform is exact, but is out of date if the array was cropped since.
    if transform is None or not np.allclose(transform, found, rtol=0, atol=abs(found[0]) * 1e-6):
        transform = tuple(found.tolist())
    return {"crs": crs, "transform": transform}


def geolocation(tree: Tree, node: Node, axes: Axes) -> Callable[[], tuple[Array, Array]] | None:
    """Return what loads the latitude and the longitude of each pixel, if the file has them."""
    size, found = axes.shape[:2], []
    turned = axes.columns < axes.rows
    for pattern in ("lat(itude)?(_vnir)?", "lon(gitude)?(_vnir)?"):
        fitting = (
            n for n in tree.near(node, pattern) if n.shape == (size[::-1] if turned else size)
        )
        if (one := next(fitting, None)) is None or not one.numeric:
            return None
        found.append(one)
    tree.loaded.update(one.name for one in found)

    def degrees(one: Node) -> Array:
        stored = tree.load(one.name)
        values = stored * one.attrs.get("scale_factor", 1.0) + one.attrs.get("add_offset", 0.0)
        values = np.where(stored == one.attrs.get("_FillValue", np.nan), np.nan, values)
        return values.T if turned else values

    return lambda: (degrees(found[0]), degrees(found[1]))


def _has_lookup_table(tree: Tree) -> bool:
    """Tell whether the file has a table that takes a swath onto the mapping's grid."""
    return any(re.search("/(glt_x|geolocation_lookup_table/.*)$", name) for name in tree.arrays)


def _grid_mapping(tree: Tree, node: Node) -> Node | None:
    # CF also allows "name: x y", and a path.
    named = re.split("[: ]", str(node.attrs.get("grid_mapping", "")).strip())[0].rpartition("/")[2]
    found = next(tree.near(node, re.escape(named) or "spatial_ref|crs"), None)
    if found is not None:
        tree.loaded.add(found.name)
    return found


def _crs(tree: Tree, node: Node, mapping: Node) -> str | None:
    from rasterio.errors import CRSError, RasterioIOError

    for name in ("crs_wkt", "spatial_ref", "epsg_code", "proj4"):
        if text := str(mapping.attrs.get(name, "")):
            with suppress(CRSError):
                return as_crs(f"EPSG:{text}" if text.isdigit() else text).to_wkt()
    # CF's own parameters: GDAL knows them all.
    if "grid_mapping_name" in mapping.attrs and tree.path.is_file() and not tree.outside:
        form = f'NETCDF:"{{}}":{node.name}'
        with suppress(RasterioIOError), dataset(tree.path, "netCDF", form) as opened:
            if opened.crs:
                return str(opened.crs.to_wkt())
    tree.loaded.discard(mapping.name)  # so that a note names it
    return None


def _coordinate(tree: Tree, node: Node, axis: int) -> Node | None:
    found = tree.near(node, re.escape(node.dims[axis])) if node.dims else iter(())
    return next((one for one in found if one.numeric and one.shape == (node.shape[axis],)), None)


def _steps(tree: Tree, coordinate: Node) -> tuple[float, float] | None:
    """Return the outer edge of the first pixel and the step, if the centres are evenly spaced."""
    stored = tree.load(coordinate.name)
    centres = stored.astype(float) * coordinate.attrs.get("scale_factor", 1)
    centres += coordinate.attrs.get("add_offset", 0)
    if len(centres) < 2 or not (step := (centres[-1] - centres[0]) / (len(centres) - 1)):
        return None
    rounding = np.spacing(np.abs(stored).max()) if stored.dtype.kind == "f" else 0
    error = np.abs(centres - centres[0] - step * np.arange(len(centres))).max()
    return (
        (float(centres[0] - step / 2), float(step))
        if error <= abs(step) / 100 + 2 * rounding
        else None
    )
