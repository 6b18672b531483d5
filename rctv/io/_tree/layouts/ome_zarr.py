"""OME-Zarr: an image at several resolutions, of which the first is the full one."""

import posixpath
from typing import Any

from rctv.io._tree.dimensions import role
from rctv.io._tree.node import Node, Tree, TreeLayout


def _images(tree: Tree) -> dict[str, tuple[Any, Any]]:
    """Map each full-size array's name to its description and its channels."""
    images = {}
    for group, attrs in tree.groups.items():
        own = attrs.get("ome", attrs)  # from version 0.5, all is under one key
        scales = own.get("multiscales") if isinstance(own, dict) else None
        if isinstance(scales, list) and scales and "/labels" not in group:
            name = posixpath.join(group, scales[0]["datasets"][0]["path"])
            images[name] = scales[0], own.get("omero", {}).get("channels", [])
    return {name: image for name, image in images.items() if name in tree.arrays}


def _axes(tree: Tree, node: Node) -> list[dict[str, Any]]:
    listed = _images(tree)[node.name][0].get("axes", "tczyx")
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    image, channels = _images(tree)[node.name]
    names = tuple(str(channel.get("label", "")) for channel in channels)
    values: dict[str, Any] = {"band_names": names if any(names) else None, "extra": {}}
    transformations = image["datasets"][0].get("coordinateTransformations") or [{}]
    steps = transformations[0].get("scale", ())
    sizes = {
        role(a["name"]): (s, a.get("unit")) for a, s in zip(_axes(tree, node), steps, strict=False)
    }
    if {"rows", "columns"} <= sizes.keys() and (unit := sizes["columns"][1]):
        values["extra"]["pixel_size"] = [sizes["columns"][0], sizes["rows"][0], unit]
    return values


LAYOUT = TreeLayout(
    name="OME",
    cubes=lambda tree: list(_images(tree)),
    dims=lambda tree, node: tuple(axis["name"] for axis in _axes(tree, node)),
    describe=_describe,
)
