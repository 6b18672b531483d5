"""HyperSpy's .hspy and .zspy."""

from typing import Any

from rctv.io._tree import signals
from rctv.io._tree.node import Node, Tree, TreeLayout, matching


def _cubes(tree: Tree) -> list[str]:
    known = tree.groups.get("/", {}).get("file_format") == "HyperSpy"
    return matching(tree, "/Experiments/[^/]+/data") if known else []


def _axes(tree: Tree, node: Node) -> list[dict[str, Any]]:
    axes = []
    for index, size in enumerate(node.shape):
        group = f"{node.group}/axis-{index}"
        axes.append({**tree.groups.get(group, {}), "size": size})
        if f"{group}/axis" in tree.arrays:  # unevenly spaced
            axes[-1]["axis"] = tree.load(f"{group}/axis")
    return axes


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    top = f"{node.group}/metadata/"
    settings = {
        f"{group.removeprefix(top).replace('/', '.')}.{name}": value
        for group, attrs in tree.groups.items()
        if group.startswith(top) and "/_" not in group.removeprefix(node.group)
        for name, value in attrs.items()
    }
    values = signals.describe(_axes(tree, node), settings)
    return values | {"extra": values["extra"] | {"tags": {}}}


LAYOUT = TreeLayout(
    name="HyperSpy",
    cubes=_cubes,
    dims=lambda tree, node: signals.dims(_axes(tree, node)),
    describe=_describe,
)
