"""Zarr, versions 2 and 3, in a folder or a zip file. Nothing is ever unpickled."""

import base64
import json
import posixpath
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import InputError
from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.source import Source, cause
from rctv.io._tree.layouts.ome_zarr import multiscales
from rctv.io._tree.node import Node, Tree
from rctv.io._tree.source import TreeSource

Folder = Path | zipfile.Path
Json = dict[str, Any]

_DESCRIPTIONS = ("zarr.json", ".zgroup", ".zarray")


class ZarrTree(Tree):
    """A store whose members are opened one by one, as zarr cannot list some of them."""

    kind = "Zarr"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._refusals: dict[str, str] = {}
        with ExitStack() as stack:
            top = (
                path if path.is_dir() else zipfile.Path(stack.enter_context(zipfile.ZipFile(path)))
            )
            self._top = ""  # the store's folder, which zipping or unpacking puts one level down
            while not _is_described(top) and len(inner := _folders(top)) == 1:
                top, self._top = inner[0], posixpath.join(self._top, inner[0].name)
            self._walk(stack.enter_context(self._store()), top, "/")
        if not self.arrays and not _is_described(top):
            raise InputError(f"{path} has no zarr.json, .zgroup or .zarray. Copy it again, whole.")

    def _walk(self, store: Any, folder: Folder, name: str) -> None:
        # Consolidated metadata goes out of date, and is only there to save requests to a server.
        described, attrs = _description(folder)
        if "shape" in described:
            self._add(store, name, described, attrs)
            return
        self.groups[name] = attrs
        for inner in filter(_is_described, _folders(folder)):
            self._walk(store, inner, posixpath.join(name, inner.name))

    def _add(self, store: Any, name: str, described: Json, attrs: Json) -> None:
        dims = attrs.pop("_ARRAY_DIMENSIONS", None)
        names = tuple(str(dim or "") for dim in dims or described.get("dimension_names") or ())
        coding = repr([described.get(key) for key in ("codecs", "filters", "compressor")])
        try:
            if "pickle" in coding.lower():
                raise ValueError("pickled Python objects are never loaded, as they can run code")
            array = self._array(store, name)
        except Exception as error:
            self._refusals[name] = cause(error)
            kind = str(described.get("dtype") or described.get("data_type"))
            dtype = np.dtype(kind if re.fullmatch(r"[<>|][iuf]\d|(u?int|float)\d+", kind) else "V1")
            self.arrays[name] = Node(name, tuple(described["shape"]), dtype, names, attrs)
            return
        if isinstance(coded := attrs.get("_FillValue"), str):  # xarray's floats in version 3
            with suppress(ValueError, struct.error):
                attrs["_FillValue"] = struct.unpack("<d", base64.b64decode(coded, validate=True))[0]
        elif described["zarr_format"] == 2 and array.dtype.kind in "iuf":
            # xarray keeps its marker as the fill value, and writes null if there is none. It also
            # names the axes. From other programs, OME's among them, 0 is only a default.
            by_xarray = dims is not None and not any(map(multiscales, self.groups.values()))
            if described.get("fill_value") is not None and (array.fill_value or by_xarray):
                attrs.setdefault("_FillValue", np.asarray(array.fill_value).item())
        self.arrays[name] = Node(
            name, array.shape, np.dtype(array.dtype), names, attrs, array.chunks
        )

    @contextmanager
    def _store(self) -> Iterator[Any]:
        from zarr.storage import LocalStore, ZipStore

        path = self.path
        store = LocalStore(path, read_only=True) if path.is_dir() else ZipStore(path, mode="r")
        with warnings.catch_warnings(), store:
            warnings.simplefilter("ignore")  # of codecs' status
            yield store

    def _array(self, store: Any, name: str) -> Any:
        import zarr

        if name in self._refusals:
            raise InputError(
                f"In {self.path}, {name[1:] or 'the array'} cannot be read: "
                f"{self._refusals[name]}. Copy it again, or save it as plain numbers."
            )
        return zarr.open_array(store, path=f"{self._top}{name}".strip("/"), mode="r")

    @contextmanager
    def arrays_opened(self) -> Iterator[Callable[[str], Any]]:
        with self._store() as store:
            yield partial(self._array, store)

    def stored_bytes(self) -> int:
        if self.path.is_file():
            return super().stored_bytes()
        return sum(file.stat().st_size for file in self.path.rglob("*") if file.is_file())

    def chunk_counts(self, name: str) -> tuple[int, int]:
        with self.opened(name) as stored:
            block = stored.shards or stored.chunks
            room = prod(-(-size // step) for size, step in zip(stored.shape, block, strict=True))
        if self.path.is_dir():
            files = (self.path / stored.path).rglob("*")
            return sum(file.name[-1].isdigit() and file.is_file() for file in files), room
        with zipfile.ZipFile(self.path) as archive:
            names, start = set(archive.namelist()), posixpath.join(stored.path, "")
        return sum(one.startswith(start) and one[-1].isdigit() for one in names), room


def _folders(folder: Folder) -> list[Any]:
    inner = {one.name: one for one in folder.iterdir() if one.is_dir()}
    return [inner[name] for name in sorted(inner) if not name.startswith((".", "__MACOSX"))]


def _is_described(folder: Folder) -> bool:
    return any((folder / name).exists() for name in _DESCRIPTIONS)


def _description(folder: Folder) -> tuple[Json, Json]:
    """Read the description of a group or an array, and its attributes."""

    def loaded(name: str) -> Json:
        try:
            return (
                dict(json.loads((folder / name).read_bytes())) if (folder / name).exists() else {}
            )
        except ValueError as error:
            raise InputError(
                f"{folder / name} is not valid JSON: {error}. Correct it, or copy it again."
            ) from None

    if described := loaded("zarr.json"):
        return described, dict(described.get("attributes") or {})
    return loaded(".zarray"), loaded(".zattrs")


def open_zarr(request: Request) -> Source:
    path = request.path if request.path.name not in _DESCRIPTIONS else request.path.parent
    # One resolution of an OME image leaves it to the group above to name its axes.
    above = path.resolve().parent
    if path.is_dir() and "shape" in _description(path)[0] and multiscales(_description(above)[1]):
        return TreeSource(ZarrTree(above), replace(request, variable=path.resolve().name))
    return TreeSource(ZarrTree(path), request)


def _claims(path: Path, start: bytes) -> Claim:
    if start.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = map(posixpath.basename, archive.namelist())
            return Claim.CERTAIN if set(_DESCRIPTIONS) & set(names) else Claim.NONE
    if start:
        return Claim.CERTAIN if path.name in _DESCRIPTIONS else Claim.NONE
    is_store = _is_described(path) or path.suffix.lower() in (".zarr", ".zspy")
    return Claim.CERTAIN if is_store else Claim.NONE


FORMAT = Format(name="Zarr", open=open_zarr, claims=_claims, has_variables=True)
