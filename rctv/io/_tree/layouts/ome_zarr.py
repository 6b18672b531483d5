"""OME-Zarr, up to version 0.6: an image at several resolutions, of which the first is the full."""

import posixpath
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rctv.io._fields.envi_header import micrometres_in
from rctv.io._tree.dimensions import role
from rctv.io._tree.node import Node, Tree, TreeLayout

Json = dict[str, Any]


class _Level(NamedTuple):
    """One resolution: its entry in `datasets`, and that of its image in `multiscales`."""

    dataset: Json
    image: Json
    channels: list[Json]


def multiscales(attrs: Any) -> list[Json]:
    """Return the images that a group's attributes describe."""
    own = attrs.get("ome", attrs)  # from version 0.5, all is under one key
    images = own.get("multiscales") if isinstance(own, dict) else None
    return images if isinstance(images, list) else []


def _levels(tree: Tree) -> dict[str, _Level]:
    return {
        name: _Level(dataset, image, attrs.get("ome", attrs).get("omero", {}).get("channels", []))
        for group, attrs in tree.groups.items()
        if "/labels" not in group
        for image in multiscales(attrs)[:1]
        for dataset in image["datasets"]
        if (name := posixpath.normpath(posixpath.join(group, dataset["path"]))) in tree.arrays
    }


def _full_size(tree: Tree) -> list[str]:
    return [name for name, one in _levels(tree).items() if one.dataset is one.image["datasets"][0]]


def _system(transformation: Json, end: str) -> str | None:
    """Return the name of the coordinate system at the `input` or `output` of a transformation."""
    named = transformation.get(end)
    return named.get("name") if isinstance(named, dict) else named


def _axes(image: Json, system: str | None) -> list[Json]:
    """Return an image's axes. From version 0.6, each of its coordinate systems has its own."""
    systems = {one.get("name"): one["axes"] for one in image.get("coordinateSystems", ())}
    listed = systems.get(system) or next(iter(systems.values()), image.get("axes", "tczyx"))
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]


def _own_system(level: _Level) -> str | None:
    return _system((level.dataset.get("coordinateTransformations") or [{}])[0], "output")


def _dims(tree: Tree, node: Node) -> tuple[str, ...]:
    """Name the axes. Their types count, since the names are free."""
    level = _levels(tree)[node.name]
    axes = _axes(level.image, _own_system(level))
    names = ["channel" if axis.get("type") == "channel" else axis["name"] for axis in axes]
    space = [index for index, axis in enumerate(axes) if axis.get("type") == "space"]
    if not {"rows", "columns"} <= {role(name) for name in names}:
        for index, name in zip(reversed(space), "xy", strict=False):
            names[index] = name
    return tuple(names) if len(names) == len(node.shape) else ()


def _flattened(transformations: list[Json]) -> Iterator[Json]:
    for one in transformations:
        yield from _flattened(one["transformations"]) if one.get("type") == "sequence" else [one]


def _pixel_size(level: _Level, dims: tuple[str, ...]) -> list[Any] | None:
    """Multiply the scale of one resolution by the scale that all of them share."""
    steps = list(_flattened(level.dataset.get("coordinateTransformations") or []))
    system = _own_system(level)
    for shared in level.image.get("coordinateTransformations") or []:
        parts = list(_flattened([shared]))
        only_scales = all(part.get("type") in ("scale", "translation") for part in parts)
        if only_scales and _system(shared, "input") in (None, system):
            steps, system = steps + parts, _system(shared, "output") or system
    scales = [step["scale"] for step in steps if len(step.get("scale", ())) == len(dims)]
    axes, roles = _axes(level.image, system), [role(name) for name in dims]
    if not scales or len(axes) != len(dims) or not {"rows", "columns"} <= set(roles):
        return None
    sizes = np.prod(scales, axis=0, dtype=float).tolist()
    x, y = roles.index("columns"), roles.index("rows")
    if not (unit := axes[x].get("unit")):
        return None
    across, down = micrometres_in(unit), micrometres_in(axes[y].get("unit"))
    return [sizes[x], sizes[y] * (down / across if across and down else 1), unit]


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    level = _levels(tree)[node.name]
    names = tuple(str(channel.get("label", "")) for channel in level.channels)
    size = _pixel_size(level, _dims(tree, node))
    return {
        "band_names": names if any(names) else None,
        "extra": {"pixel_size": size} if size else {},
    }


LAYOUT = TreeLayout(
    name="OME",
    cubes=_full_size,
    others=lambda tree: list(_levels(tree)),
    dims=_dims,
    describe=_describe,
)
