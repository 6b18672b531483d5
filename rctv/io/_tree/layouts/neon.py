"""NEON's airborne reflectance."""

import re
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._gdal.dataset import as_crs, from_map_fields
from rctv.io._tree.node import Node, Tree, TreeLayout, matching, numbers_in


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    code, grid, wkt = (
        tree.text(f"{node.group}/Metadata/Coordinate_System/{name}")
        for name in ("EPSG Code", "Map_Info", "Coordinate_System_String")
    )
    fields = {"map info": grid, "coordinate system string": wkt}
    given = {name: f"{{{text.strip('{}')}}}" for name, text in fields.items() if text}
    crs, transform = from_map_fields(given)
    if code.isdigit():
        crs = as_crs(f"EPSG:{code}").to_wkt()
    values: dict[str, Any] = {"crs": crs, "transform": transform}
    if (divisor := numbers_in(node.attrs.get("Scale_Factor"))).any():
        values |= {"scales": 1 / divisor[0], "offsets": 0.0}
    return values | {"good_bands": _outside_water_windows(tree, node)}


def _outside_water_windows(tree: Tree, node: Node) -> Array | None:
    """Mark the bands outside the windows of water vapour, within which NEON's values are junk."""
    windows = [
        numbers_in(value)
        for name, value in {**tree.groups.get(node.group, {}), **node.attrs}.items()
        if re.fullmatch(r"Band_Window_\d+_Nanometers", name, re.IGNORECASE)
    ]
    windows = [window for window in windows if len(window) == 2]
    listed = next(tree.near(node, "Wavelengths?"), None)
    if not windows or listed is None:
        return None
    centres = numbers_in(tree.load(listed.name))
    centres = centres * 1000 if centres.max() < 10 else centres  # micrometres
    return ~np.any([(centres >= min(one)) & (centres <= max(one)) for one in windows], axis=0)


LAYOUT = TreeLayout(
    name="NEON",
    cubes=lambda tree: matching(tree, "/[^/]+/Reflectance/Reflectance_Data"),
    dims=lambda tree, node: ("rows", "columns", "bands"),
    describe=_describe,
    wavelength_units="nm",
)
