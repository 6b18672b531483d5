"""Which arrays of a tree make its cube, and along which axes."""

import re

import numpy as np

from rctv.errors import InputError
from rctv.io._core.format import declared_in
from rctv.io._core.source import some
from rctv.io._tree import cf
from rctv.io._tree.dimensions import Axes, find_axes
from rctv.io._tree.node import Node, Tree, TreeLayout

_ANCILLARY = re.compile(
    r"(^|_)(unc\w*|err\w*|std|variance|masks?|flags?|qa|quality|bounds|bnds|rgb|preview|thumbnail)(_|$)",
    re.IGNORECASE,
)
_ANY_LAYOUT = TreeLayout(name="", cubes=lambda tree: [])


def axes_of(tree: Tree, node: Node, band_axis: int | None) -> Axes:
    # Plain HDF5 has no one way to name axes; NeXus does so on the group.
    listed = [node.attrs.get(key) for key in ("DimensionNames", "dimensions", "dims", "axes")]
    listed.append(tree.groups.get(node.group, {}).get("axes"))
    offered = (
        re.findall(r"[\w.]+", str(one or "")) for one in listed if not isinstance(one, np.ndarray)
    )
    names = tuple(next((n for n in (node.dims, *offered) if len(n) == len(node.shape)), ()))
    names = tuple("" if re.fullmatch(r"(phony_)?dim_\d+", name) else name for name in names)
    label = f"{node.name[1:]} in {tree.path.name}".removeprefix(" in ")
    counts = cf.band_counts(tree, node)
    return find_axes(label, node.shape, band_axis, names=names, band_counts=counts)


def choose(tree: Tree, wanted: str | None) -> tuple[TreeLayout, list[Node]]:
    """Return the file's layout, and the arrays that make its cube."""
    layouts = ((one, one.cubes(tree)) for one in declared_in("rctv.io._tree.layouts", "LAYOUT"))
    layout, names = next(((one, names) for one, names in layouts if names), (_ANY_LAYOUT, []))
    cubes = [node for node in tree.arrays.values() if node.numeric and len(node.shape) >= 3]
    if wanted is not None:
        node = _named(tree, wanted, cubes)
        return (layout if node.name in (*names, *layout.others(tree)) else _ANY_LAYOUT), [node]
    if names:
        cubes = [tree.arrays[name] for name in names]
    elif len(cubes) > 1:
        ancillary = " ".join(
            str(node.attrs.get("ancillary_variables", "")) for node in cubes
        ).split()
        cubes = [node for node in cubes if sum(size > 1 for size in node.shape) >= 3] or cubes
        cubes = [
            n for n in cubes if not _ANCILLARY.search(n.leaf) and n.leaf not in ancillary
        ] or cubes
    if not cubes:
        for name in tree.outside:
            tree.refuse_outside(name)
        raise InputError(
            f"{tree.path} holds no cube, only {_listed(list(tree.arrays.values())) or 'groups'}. "
            "A cube is an array of real numbers with three axes."
        )
    if len(cubes) > 1 and not layout.joined:
        raise InputError(
            f"{tree.path} holds several cubes: {_listed(cubes)}. "
            "Choose one with --variable NAME (in Python, variable=NAME)."
        )
    return layout, cubes


def _named(tree: Tree, wanted: str, cubes: list[Node]) -> Node:
    """Return the array with this path, or the only one whose path ends so."""
    name = tree.resolved(f"/{wanted.strip('/')}")
    for link in tree.outside:
        if f"{name}/".startswith(f"{link}/") or (name not in tree.arrays and link.endswith(name)):
            tree.refuse_outside(link)
    found = [tree.arrays[name]] if name in tree.arrays else []
    found = found or [node for node in tree.arrays.values() if node.name.endswith(name)]
    found = found or [node for node in cubes if f"{name}/" in node.name]
    if len(found) == 1:
        return found[0]
    fault = "several variables like" if found else "no variable"
    raise InputError(
        f"{tree.path} has {fault} {wanted!r}. "
        f"It holds {_listed(found or cubes or list(tree.arrays.values()))}."
    )


def _listed(nodes: list[Node]) -> str:
    sizes = ("×".join(map(str, node.shape)) for node in nodes)
    texts = (f"{n.name[1:]} ({size} {n.dtype.name})" for n, size in zip(nodes, sizes, strict=True))
    return some(list(texts), 12)
