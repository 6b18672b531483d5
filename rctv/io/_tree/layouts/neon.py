"""NEON's airborne reflectance."""

from typing import Any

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
    return values


LAYOUT = TreeLayout(
    name="NEON",
    cubes=lambda tree: matching(tree, "/[^/]+/Reflectance/Reflectance_Data"),
    dims=lambda tree, node: ("rows", "columns", "bands"),
    describe=_describe,
    wavelength_units="nm",
)
