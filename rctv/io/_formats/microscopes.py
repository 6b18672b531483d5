"""Microscopes' own formats, through RosettaSciIO. It is under the GPL, and so only an extra."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError, UnavailableError
from rctv.io._core.format import Claim, Format, Request
from rctv.io._core.scene import Metadata
from rctv.io._core.source import Source, Window, some
from rctv.io._tree import signals
from rctv.io._tree.dimensions import find_axes
from rctv.io._tree.hdf5 import SIGNATURE, Hdf5Tree

# Only these of its readers are used: others unpickle or evaluate what a file holds.
_READERS = {
    **{".bcf": "bruker", ".dm3": "digitalmicrograph", ".dm4": "digitalmicrograph", ".emd": "emd"},
    **{".spd": "edax", ".pts": "jeol", ".mrc": "mrc", ".elid": "phenom", ".wdf": "renishaw"},
    **{".rpl": "ripple", ".ser": "tia", ".emi": "tia", ".tvf": "trivista", ".sur": "digitalsurf"},
}
_HORIBA = b"<LSX_Data"


class SignalSource(Source):
    """A cube that RosettaSciIO reads. It is loaded whole, on first use."""

    output_suffix = ".hspy"

    def __init__(self, request: Request, reader: str, signal: dict[str, Any]) -> None:
        path, self._stored = request.path, signal["data"]
        axes = signal["axes"]
        if all("index_in_array" in axis for axis in axes):
            axes = sorted(axes, key=lambda axis: axis["index_in_array"])
        shape = self._stored.shape
        axes = [axis | {"size": size} for axis, size in zip(axes, shape, strict=True)]
        self._axes = find_axes(path.name, shape, request.band_axis, names=signals.dims(axes))
        kind = f"{reader} file, through RosettaSciIO"
        super().__init__(path, kind, self._axes.shape, self._stored.dtype)
        self._axes.tell(self)
        self.resident_bytes = self.nbytes
        self.unread = ["vendor metadata"] * bool(signal.get("original_metadata"))
        axes = axes if self._axes.bands == signals.band_axis(axes) else []
        values = signals.describe(axes, dict(_flat(signal.get("metadata", {}))))
        self.notes += [values.pop("note")] if "note" in values else []
        self.metadata = Metadata(**values)

    @cached_property
    def _cube(self) -> Array:
        lazy = hasattr(self._stored, "compute")
        return np.asarray(self._stored.compute(scheduler="synchronous") if lazy else self._stored)

    def _read(self, window: Window) -> Array:
        return self._axes.to_cube(self._cube[self._axes.index(window)])


def open_signal(request: Request) -> Source:
    path = request.path
    if find_spec("rsciio") is None:
        raise UnavailableError(
            f"{path} is a microscope's file, which needs RosettaSciIO. "
            "Install it with: pip install 'rctv-hsi[microscopy]'"
        )
    with path.open("rb") as file:
        if file.read(len(SIGNATURE)) == SIGNATURE:
            tree = Hdf5Tree(path)
            for name in tree.outside:
                tree.refuse_outside(name)
    reader = _READERS.get(path.suffix.lower(), "jobinyvon")
    found = _signals_in(path, reader)
    source = SignalSource(request, reader, _choose(request, found))
    source.unread += ["other signals"] * (len(found) > 1)
    if reader == "ripple":  # its values are in a second file
        source.files += [
            one
            for one in path.parent.iterdir()
            if one.stem == path.stem and one.suffix.lower() == ".raw"
        ]
    return source


def _choose(request: Request, found: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the only signal that is a cube, or the one that the request numbers or names."""
    titles = [str(one.get("metadata", {}).get("General", {}).get("title", "")) for one in found]
    arrays = [one["data"] for one in found]
    cubes = [n for n, array in enumerate(arrays) if array.ndim > 2 and not array.dtype.names]
    chosen = [n for n in cubes if request.variable in (None, titles[n], str(n + 1))]
    if len(chosen) == 1:
        return found[chosen[0]]
    sizes = ["×".join(map(str, array.shape)) for array in arrays]
    listed = [f"{n + 1}: {titles[n]} ({sizes[n]})" for n in cubes or range(len(found))]
    if not cubes:
        raise InputError(f"{request.path} holds no cube, only the signals {some(listed, 12)}.")
    raise InputError(
        f"{request.path} holds {'several cubes' if chosen else 'no such cube'}. Its cubes are "
        f"{', '.join(listed)}. Choose one by its number or title, with --variable."
    )


def _signals_in(path: Path, reader: str) -> list[dict[str, Any]]:
    read = import_module(f"rsciio.{reader}").file_reader
    logger = logging.getLogger("rsciio")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it advertises HyperSpy's extensions
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return list(read(str(path), lazy=True))
            except NotImplementedError:
                return list(read(str(path)))
    finally:
        logger.setLevel(level)


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if not isinstance(value, Mapping):
            yield f"{prefix}{name}", value
        elif name != "Markers":
            yield from _flat(value, f"{prefix}{name}.")


def _claims(path: Path, start: bytes) -> Claim:
    is_emd = path.suffix.lower() == ".emd" and start.startswith(SIGNATURE)
    return Claim.CERTAIN if is_emd or _HORIBA in start else Claim.NONE


FORMAT = Format(
    name="microscopes",
    open=open_signal,
    suffixes=tuple(_READERS),
    claims=_claims,
    has_variables=True,
)
