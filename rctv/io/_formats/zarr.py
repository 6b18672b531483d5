"""Zarr, versions 2 and 3, in a folder or a zip file. Nothing is ever unpickled."""

import base64
import json
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import InputError
from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.source import Source
from rctv.io._tree.node import Node, Tree
from rctv.io._tree.source import TreeSource

_DESCRIPTIONS = ("zarr.json", ".zgroup", ".zarray")


class ZarrTree(Tree):
    kind = "Zarr"

    def __init__(self, path: Path) -> None:
        import zarr

        super().__init__(path)
        self._pickled: set[str] = set()
        with self._store() as store:
            root = zarr.open(store, mode="r") if self._is_array() else self._group(store)
            members = [] if isinstance(root, zarr.Array) else root.members(max_depth=None)
            for name, item in sorted([("", root), *members], key=lambda pair: pair[0]):
                if isinstance(item, zarr.Array):
                    self._add(f"/{name}", item)
                else:
                    self.groups[f"/{name}"] = dict(item.attrs)

    def _is_array(self) -> bool:
        return (
            self.path.is_file()
            or (self.path / ".zarray").exists()
            or (
                (self.path / "zarr.json").exists()
                and json.loads((self.path / "zarr.json").read_bytes()).get("node_type") == "array"
            )
        )

    @staticmethod
    def _group(store: Any) -> Any:
        import zarr

        # Consolidated metadata goes out of date, and is only there to save requests to a server.
        return zarr.open_group(store, mode="r", use_consolidated=False)

    def _add(self, name: str, item: Any) -> None:
        attrs, described = dict(item.attrs), item.metadata.to_dict()
        if (
            "pickle"
            in repr([described.get(key) for key in ("codecs", "filters", "compressor")]).lower()
        ):
            self._pickled.add(name)
        dims = attrs.pop("_ARRAY_DIMENSIONS", None) or described.get("dimension_names") or ()
        if isinstance(
            coded := attrs.get("_FillValue"), str
        ):  # xarray's way with floats in version 3
            with suppress(ValueError, struct.error):
                attrs["_FillValue"] = struct.unpack("<d", base64.b64decode(coded, validate=True))[0]
        # In version 2, xarray keeps its marker as the store's fill value. Zero is only a default.
        elif described["zarr_format"] == 2 and item.dtype.kind in "iuf" and item.fill_value:
            attrs.setdefault("_FillValue", np.asarray(item.fill_value).item())
        names = tuple(str(dim or "") for dim in dims)
        self.arrays[name] = Node(name, item.shape, np.dtype(item.dtype), names, attrs, item.chunks)

    @contextmanager
    def _store(self) -> Iterator[Any]:
        from zarr.storage import LocalStore, ZipStore

        path = self.path
        store = LocalStore(path, read_only=True) if path.is_dir() else ZipStore(path, mode="r")
        with warnings.catch_warnings(), store:
            warnings.simplefilter("ignore")  # of files that are not Zarr's, and of codecs' status
            yield store

    @contextmanager
    def opened(self, name: str) -> Iterator[Any]:
        import zarr

        if name in self._pickled:
            raise InputError(
                f"In {self.path}, {name} holds pickled Python objects, which are never loaded "
                "because they can run code. Save a plain numeric array instead."
            )
        with self._store() as store:
            yield zarr.open_array(store, path=name[1:], mode="r")

    def stored_bytes(self) -> int:
        if self.path.is_file():
            return super().stored_bytes()
        return sum(file.stat().st_size for file in self.path.rglob("*") if file.is_file())

    def missing_chunks(self, name: str) -> tuple[int, int]:
        """Count how many of an array's files are not there, and how many it has room for."""
        with self.opened(name) as stored:
            block = getattr(stored, "shards", None) or stored.chunks
            room = prod(-(-size // step) for size, step in zip(stored.shape, block, strict=True))
        files = (self.path / name[1:]).rglob("*")
        present = sum(file.name[-1].isdigit() and file.is_file() for file in files)
        return room - present, room


def open_zarr(request: Request) -> Source:
    path = request.path if request.path.name not in _DESCRIPTIONS else request.path.parent
    if path.is_dir() and not any((path / name).is_file() for name in _DESCRIPTIONS):
        raise InputError(f"{path} has no zarr.json, .zgroup or .zarray. Copy it again, whole.")
    tree = ZarrTree(path)
    source = TreeSource(tree, request)
    for name in source.variables if path.is_dir() else ():
        missing, room = tree.missing_chunks(name)
        if missing > 0:
            source.notes.append(
                f"{path.name} stores {room - missing} of its {room} chunks, and the rest read as "
                "its fill value. Unless those parts are empty, copy it again."
            )
    return source


def _claims(path: Path, start: bytes) -> Claim:
    if start.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return Claim.CERTAIN if set(_DESCRIPTIONS) & set(archive.namelist()) else Claim.NONE
    if start:
        return Claim.CERTAIN if path.name in _DESCRIPTIONS else Claim.NONE
    described = any((path / name).is_file() for name in _DESCRIPTIONS)
    return Claim.CERTAIN if described or path.suffix.lower() == ".zarr" else Claim.NONE


FORMAT = Format(name="Zarr", open=open_zarr, claims=_claims, has_variables=True)
