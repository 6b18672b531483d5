"""What HDF5, NetCDF and Zarr have in common: groups of named arrays with attributes."""

import posixpath
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._runtime.memory import format_size
from rctv.errors import InputError

_MAX_LOADED_BYTES = 1 << 30


@dataclass(frozen=True, eq=False)
class Node:
    """An array. `name` is its path from "/", and `dims` names its axes, or is empty."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None

    @property
    def leaf(self) -> str:
        return posixpath.basename(self.name)

    @property
    def group(self) -> str:
        return posixpath.dirname(self.name)

    @property
    def numeric(self) -> bool:
        return self.dtype.kind in "iuf"


class Tree(ABC):
    """A file's arrays and groups, by their paths.

    `groups` holds each group's attributes. `outside` has the names that lead out of the file,
    and where to; they are never followed.
    """

    kind: str

    def __init__(self, path: Path) -> None:
        self.path = path
        self.arrays: dict[str, Node] = {}
        self.groups: dict[str, Mapping[str, Any]] = {}
        self.outside: dict[str, str] = {}
        self.loaded: set[str] = set()

    @abstractmethod
    def arrays_opened(self) -> AbstractContextManager[Callable[[str], Any]]:
        """Open the file, as a function from an array's name to an object that can be indexed."""

    @contextmanager
    def opened(self, name: str) -> Iterator[Any]:
        """Open one array for indexing."""
        with self.arrays_opened() as array:
            yield array(name)

    def chunk_counts(self, name: str) -> tuple[int, int]:
        """Count the chunks of an array that are stored, and those that it has room for."""
        return 1, 1

    def load(self, name: str) -> Array:
        """Read the whole of an array that is not the cube."""
        node = self.arrays[name]
        if (size := prod(node.shape) * node.dtype.itemsize) > _MAX_LOADED_BYTES:
            raise InputError(
                f"In {self.path}, {name} claims {format_size(size)}, too much for metadata. "
                "If the file is damaged, copy it again."
            )
        self.loaded.add(name)
        with self.opened(name) as stored:
            return np.asarray(stored[...])

    def resolved(self, name: str) -> str:
        """Return the path of what `name` is a link to, within the file."""
        return name

    def stored_bytes(self) -> int:
        return self.path.stat().st_size

    def text(self, name: str) -> str:
        """Read an array of one text or number as text, which is empty if it is not there."""
        return str(plain(self.load(name))).strip() if name in self.arrays else ""

    def near(self, node: Node, pattern: str) -> Iterator[Node]:
        """Return the other arrays whose own name matches, in any letter case: the nearest first."""

        def distance(other: Node) -> tuple[int, int]:
            shared = posixpath.commonpath([node.group, other.group])
            return -len(shared), other.name.count("/")

        named = (n for n in self.arrays.values() if re.fullmatch(pattern, n.leaf, re.IGNORECASE))
        return iter(sorted((other for other in named if other.name != node.name), key=distance))

    def refuse_outside(self, name: str) -> None:
        raise InputError(
            f"In {self.path}, {name} points at {self.outside[name][:200]}, outside the file. Links "
            "and external storage are never followed or fetched: name the file that holds the data."
        )


@dataclass(frozen=True, kw_only=True)
class TreeLayout:
    """A known layout. It adds to what the CF attributes say.

    `cubes` names the arrays that may be the cube, and none if the file is not of this layout. With
    `joined`, they are parts of one cube. `others` are of the layout too, but are read only on
    request. `dims` names the axes where the file does not. `describe` returns fields of
    `Metadata`, and perhaps a `note`. `flags` names an array that is not 0 at a cube's bad values.
    With `zero_is_fill`, a pixel of zeros is masked.
    """

    name: str
    cubes: Callable[[Tree], list[str]]
    others: Callable[[Tree], list[str]] = lambda tree: []
    flags: Callable[[Tree, Node], str | None] = lambda tree, node: None
    dims: Callable[[Tree, Node], tuple[str, ...]] = lambda tree, node: ()
    describe: Callable[[Tree, Node], dict[str, Any]] = lambda tree, node: {}
    wavelength_units: str | None = None  # unless the file gives them
    joined: bool = False
    zero_is_fill: bool = False


def matching(tree: Tree, pattern: str) -> list[str]:
    """Return the arrays of three axes or more whose whole path matches."""
    found = (node for node in tree.arrays.values() if len(node.shape) >= 3)
    return [node.name for node in found if re.fullmatch(pattern, node.name)]


def plain(value: Any) -> Any:
    """Return an attribute as text, a number, or an array of several."""
    if isinstance(value, np.ndarray | np.generic):
        if value.size == 1:
            return plain(value.item())
        return [plain(item) for item in value.ravel()] if value.dtype.kind in "SOUT" else value
    return value.decode("utf-8", "replace").rstrip("\0") if isinstance(value, bytes) else value


def numbers_in(value: Any) -> Array:
    """Return the numbers in an attribute, an array or text, or none if it holds anything else."""
    items = re.findall(r"[^\s,\[\]{}()]+", value) if isinstance(value, str) else value
    try:
        return np.array([] if items is None else items, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)
