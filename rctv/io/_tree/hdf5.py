"""An HDF5 file as a tree, and a copy of one in which only the cube changes."""

import posixpath
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import UnavailableError
from rctv.io._core.disk import Disk
from rctv.io._tree.node import Node, Tree, plain

SIGNATURE = b"\x89HDF\r\n\x1a\n"

_BOOKKEEPING = re.compile(r"DIMENSION_(LIST|LABELS)|REFERENCE_LIST|CLASS|NAME|_(Netcdf4|NC|nc3).*")
_BARE_DIMENSION = "This is a netCDF dimension but not"
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}
_IN_THE_ARRAYS_TYPE = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range")


class Hdf5Tree(Tree):
    """An HDF5 file. Only hard links are opened: anything else could lead HDF5 to another file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._aliases: dict[str, str] = {}
        with _open(path) as file:
            self.kind = "NetCDF-4" if "_NCProperties" in file.attrs else "HDF5"
            self._names: dict[Any, str] = {}
            self._walk(file, "/")
            for name in self.arrays:
                if dims := self._dims(file, file[name]):
                    self.arrays[name] = replace(self.arrays[name], dims=dims)
            del self._names
        for name, target in self.outside.items():
            if "://" in target or target.startswith("/vsi"):
                self.refuse_outside(name)

    def _walk(self, group: Any, name: str) -> None:
        import h5py

        self.groups[name], self._names[group.id] = _attributes(group), name
        for leaf in group:
            child, link = posixpath.join(name, leaf), group.get(leaf, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                self.outside[child] = link.filename
            elif isinstance(link, h5py.SoftLink):
                self._aliases[child] = posixpath.normpath(posixpath.join(name, link.path))
            elif (item := group[leaf]).id in self._names:
                self._aliases[child] = self._names[item.id]
            elif isinstance(item, h5py.Group):
                self._walk(item, child)
            elif isinstance(item, h5py.Dataset):
                self._names[item.id] = child
                self._add(item, child)

    def _add(self, item: Any, name: str) -> None:
        if item.is_virtual:
            self.outside[name] = ", ".join({part.file_name for part in item.virtual_sources()})
        elif item.external:
            self.outside[name] = ", ".join(part[0] for part in item.external)
        elif item.shape is not None and _BARE_DIMENSION not in str(item.attrs.get("NAME", "")):
            with suppress(TypeError):  # a type that NumPy does not have
                self.arrays[name] = Node(
                    name, item.shape, item.dtype, (), _attributes(item), item.chunks
                )

    def _dims(self, file: Any, item: Any) -> tuple[str, ...]:
        labels = item.attrs.get("DIMENSION_LABELS", [""] * item.ndim)
        names = [str(plain(label)) for label in labels]
        with suppress(
            KeyError, ValueError, TypeError, OSError
        ):  # tools that copy arrays break these
            for axis, scales in enumerate(item.attrs.get("DIMENSION_LIST", ())):
                if len(scales):
                    names[axis] = posixpath.basename(self._names[file[scales[0]].id])
        return tuple(names) if any(names) and len(names) == item.ndim else ()

    def resolved(self, name: str) -> str:
        for _ in range(16):
            alias = next((one for one in self._aliases if f"{name}/".startswith(f"{one}/")), None)
            if alias is not None:
                name = self._aliases[alias] + name[len(alias) :]
        return name

    def referenced(self, name: str, most: int) -> list[str]:
        """Name what the first `most` entries of an array of references refer to."""
        import h5py

        with self.opened(name) as stored:
            if h5py.check_ref_dtype(stored.dtype) is None:
                return []
            return [stored.file[one].name if one else "" for one in stored[...].ravel()[:most]]

    @contextmanager
    def arrays_opened(self) -> Iterator[Callable[[str], Any]]:
        with _open(self.path) as file:
            yield lambda name: self._decodable(file[name])

    def _decodable(self, array: Any) -> Any:
        """Return `array`, once HDF5 has the filters that it was compressed with."""
        from h5py.h5z import filter_avail

        creation = array.id.get_create_plist()
        for index in range(creation.get_nfilters()):
            code, _, _, name = creation.get_filter(index)
            if not filter_avail(code):
                with suppress(ImportError):
                    import_module("hdf5plugin")  # which registers its filters
            if not filter_avail(code):
                known = _FILTERS.get(code) or plain(name).partition(";")[0] or "a method"
                raise UnavailableError(
                    f"In {self.path}, {array.name} is compressed with {known} (HDF5 filter "
                    f"{code}), which needs a plugin. Install the usual ones with: "
                    "pip install hdf5plugin"
                )
        return array

    def chunk_counts(self, name: str) -> tuple[int, int]:
        with self.opened(name) as stored:
            if stored.chunks is None:
                return int(stored.id.get_storage_size() > 0), 1
            sizes = zip(stored.shape, stored.chunks, strict=True)
            return stored.id.get_num_chunks(), prod(-(-size // step) for size, step in sizes)

    def copy_to(self, disk: Disk, path: Path, names: list[str], dtype: np.dtype[Any] | None) -> Any:
        """Copy the file and open the copy, with these arrays changed to `dtype` if one is given."""
        shutil.copyfile(self.path, path)
        file = disk.open_hdf5(path, "r+")
        for name in names if dtype is not None else ():
            _retype(file, name, dtype)
        return file


def _open(path: Path) -> Any:
    """Open a file without a lock, or with the one that this process already has on it."""
    import h5py

    for locking in (False, None, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "flag values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort")


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for name in item.attrs:
        if not _BOOKKEEPING.fullmatch(name):
            with suppress(OSError, TypeError):  # a type that h5py cannot read
                value = plain(item.attrs[name])
                if isinstance(value, str | int | float | list | np.ndarray):
                    found[name] = value
    return found


def _retype(file: Any, name: str, dtype: Any) -> None:
    """Replace an array by an empty one of another type, with its attributes and dimensions."""
    old = file[name]
    scales = [list(dimension.values()) for dimension in old.dims]
    for dimension, attached in zip(old.dims, scales, strict=True):
        for scale in attached:
            dimension.detach_scale(scale)
    kept = ("chunks", "compression", "compression_opts", "shuffle", "fletcher32")
    options = {option: getattr(old, option) for option in kept} if old.chunks else {}
    if options.get("compression") not in (None, "gzip", "lzf"):
        options |= {"compression": "gzip", "compression_opts": None}
    options |= {"maxshape": old.maxshape} if old.chunks else {}
    attributes = {key: (old.attrs[key], old.attrs.get_id(key).dtype) for key in old.attrs}
    stored = old.dtype
    if plain(attributes.pop("_Unsigned", ("",))[0]) == "true":
        stored = np.dtype(stored.str.replace("i", "u"))
    for key in attributes.keys() & _IN_THE_ARRAYS_TYPE:
        if attributes[key][1] == old.dtype:
            with np.errstate(all="ignore"):
                attributes[key] = np.asarray(attributes[key][0]).astype(stored).astype(dtype), dtype
    if "_FillValue" in attributes:
        options["fillvalue"] = plain(attributes["_FillValue"][0])
    shape = old.shape
    del old, file[name]
    new = file.create_dataset(name, shape, dtype, track_order=True, **options)
    for key, (value, value_type) in attributes.items():
        if key != "DIMENSION_LIST":
            new.attrs.create(key, value, dtype=value_type)
    for dimension, attached in zip(new.dims, scales, strict=True):
        for scale in attached:
            dimension.attach_scale(scale)
