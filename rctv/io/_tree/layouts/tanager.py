"""Planet's Tanager: an HDF-EOS5 swath or grid, with the wavelengths as attributes of the cube."""

import re
from typing import Any

from rctv.io._gdal.dataset import as_crs
from rctv.io._tree.node import Node, Tree, TreeLayout, matching, numbers_in

_CUBES = "/HDFEOS/(SWATHS|GRIDS)/HYP/Data Fields/(toa_radiance|surface_reflectance)"


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if "_FillValue" not in node.attrs and node.dtype.kind != "u":
        values["nodata"] = -9999.0
    if "/GRIDS/" not in node.name:
        return values
    text = tree.text("/HDFEOS INFORMATION/StructMetadata.0")
    grid = {name: numbers_in(value) for name, value in re.findall(r"(\w+)\s*=\s*(.*)", text)}
    if len(grid.get("UpperLeftPointMtrs", ())) == len(grid.get("LowerRightMtrs", ())) == 2:
        west, north, east, south = [*grid["UpperLeftPointMtrs"], *grid["LowerRightMtrs"]]
        rows, columns = list(node.shape)[-2:]
        steps = ((east - west) / columns, 0, west, 0, (south - north) / rows, north)
        values["transform"] = tuple(map(float, steps))
    holders = (node.attrs, *tree.groups.values())
    code = next((str(attrs["epsg_code"]) for attrs in holders if "epsg_code" in attrs), "")
    zone = list(grid.get("ZoneCode", []))
    if not code and "HE5_GCTP_UTM" in text and zone:
        code = str(int(32600 + zone[0] if zone[0] > 0 else 32700 - zone[0]))
    if number := re.search(r"\d+", code):
        values["crs"] = as_crs(f"EPSG:{number[0]}").to_wkt()
    return values


LAYOUT = TreeLayout(
    name="Tanager",
    cubes=lambda tree: matching(tree, _CUBES),
    dims=lambda tree, node: ("bands", "rows", "columns"),
    describe=_describe,
    wavelength_units="nm",
)
