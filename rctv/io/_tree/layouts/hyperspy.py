"""HyperSpy's .hspy and .zspy."""

import re
from collections.abc import Iterator
from typing import Any

from rctv.io._tree import signals
from rctv.io._tree.node import Node, Tree, TreeLayout, matching, plain


def _cubes(tree: Tree) -> list[str]:
    known = tree.groups.get("/", {}).get("file_format") == "HyperSpy"
    return matching(tree, "/Experiments/[^/]+/data") if known else []


def _axis(tree: Tree, group: str) -> dict[str, Any]:
    axis = dict(tree.groups.get(group, {}))
    if f"{group}/axis" in tree.arrays:  # unevenly spaced
        axis["axis"] = tree.load(f"{group}/axis")
    if f"{group}/x" in tree.groups:  # what the axis's expression is a function of
        axis["x"] = _axis(tree, f"{group}/x")
    return axis


def _axes(tree: Tree, node: Node) -> list[dict[str, Any]]:
    sizes = enumerate(node.shape)
    return [_axis(tree, f"{node.group}/axis-{index}") | {"size": size} for index, size in sizes]


def _settings(tree: Tree, top: str) -> Iterator[tuple[str, Any]]:
    """Yield the metadata under `top` by flat names. A list is an array named `_list_NAME`."""
    for group, attrs in tree.groups.items():
        if group.startswith(top) and "/_" not in f"/{group.removeprefix(top)}":
            prefix = group.removeprefix(top).replace("/", ".")
            yield from ((f"{prefix}.{name}", value) for name, value in attrs.items())
            for node in tree.arrays.values():
                named = node.group == group and re.fullmatch("_(?:list|tuple)_(.+)", node.leaf)
                if named and len(node.shape) == 1 and node.dtype.kind != "V":
                    yield f"{prefix}.{named[1]}", [plain(one) for one in tree.load(node.name)]


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    values = signals.describe(_axes(tree, node), dict(_settings(tree, f"{node.group}/metadata/")))
    return values | {"extra": values["extra"] | {"tags": {}}}


LAYOUT = TreeLayout(
    name="HyperSpy",
    cubes=_cubes,
    dims=lambda tree, node: signals.dims(_axes(tree, node)),
    describe=_describe,
)
