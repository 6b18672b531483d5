"""PRISMA: a VNIR and a SWIR cube, each from long waves to short, described by root attributes."""

from typing import Any

from rctv.io._gdal.dataset import as_crs
from rctv.io._tree.node import Node, Tree, TreeLayout, matching, numbers_in

_FULL_SCALE, _PIXEL_METRES = 65535, 30.0


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    root, part = tree.groups["/"], node.leaf[:4].title()
    values: dict[str, Any] = {
        field: numbers_in(root[name])
        for field, name in (("wavelengths", f"List_Cw_{part}"), ("fwhm", f"List_Fwhm_{part}"))
        if name in root
    }
    if "_L1_" not in node.name and f"L2Scale{part}Max" in root:
        low, high = root[f"L2Scale{part}Min"], root[f"L2Scale{part}Max"]
        values |= {"scales": (high - low) / _FULL_SCALE, "offsets": float(low)}
    elif root.get(f"ScaleFactor_{part}"):
        offset = root.get(f"Offset_{part}", 0)
        values |= {"scales": 1 / root[f"ScaleFactor_{part}"], "offsets": 0.0 - offset}
    if "_L2D_" in node.name and {"Epsg_Code", "Product_ULcorner_easting"} <= root.keys():
        values["crs"] = as_crs(f"EPSG:{int(root['Epsg_Code'])}").to_wkt()
        values["transform"] = _grid(root, node.shape[2])
    return values


def _grid(root: Any, columns: int) -> tuple[float, ...]:
    """Return the transform. The corners are pixel centres, unless they lie a whole width apart."""
    west, north = root["Product_ULcorner_easting"], root["Product_ULcorner_northing"]
    span = (root.get("Product_LRcorner_easting", west) - west) / _PIXEL_METRES
    margin = 0 if abs(span - columns) < 0.25 else _PIXEL_METRES / 2
    return _PIXEL_METRES, 0.0, west - margin, 0.0, -_PIXEL_METRES, north + margin


def _error_matrix(tree: Tree, node: Node) -> str | None:
    """Find the array whose codes mark defective, saturated and failed values. 0 is a good one."""
    start = node.name.removesuffix("Cube")
    names = (f"{start}PIXEL_{kind}_ERR_MATRIX" for kind in ("L2", "SAT"))
    return next((name for name in names if name in tree.arrays), None)


LAYOUT = TreeLayout(
    name="PRISMA",
    cubes=lambda tree: matching(tree, r"/HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/(VNIR|SWIR)_Cube"),
    flags=_error_matrix,
    dims=lambda tree, node: ("rows", "bands", "columns"),
    describe=_describe,
    wavelength_units="nm",
    joined=True,
    zero_is_fill=True,
)
