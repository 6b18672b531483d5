"""NumPy's .npy. Nothing is ever unpickled."""

import io
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from rctv.errors import InputError
from rctv.io._core.format import Format, Request
from rctv.io._core.raw import C_ORDER, FORTRAN_ORDER, Layout, Opener, RawSink, RawSource
from rctv.io._core.scene import contents
from rctv.io._core.sink import NewCube, Writer
from rctv.io._core.source import Source, check_length
from rctv.io._tree.dimensions import find_axes


def open_npy(request: Request) -> Source:
    path = request.path
    with path.open("rb") as file:
        stored = stored_layout(file)
    if stored.dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which are never loaded because they can run "
            "code. Save a plain numeric array instead."
        )
    check_length(path, path.stat().st_size, stored.end)
    return array_source(request, ".npy", stored)


def array_source(
    request: Request,
    suffix: str,
    stored: Layout,
    band_counts: Collection[int] = (),
    opener: Opener | None = None,
) -> Source:
    """Open a NumPy array as a cube. `stored` has the array's own shape, and C or Fortran order."""
    path, kind = request.path, f"NumPy {suffix}"
    if len(stored.shape) < 3:
        return RawSource(path, kind, stored)  # which refuses it
    axes = find_axes(path.name, stored.shape, request.band_axis, band_counts=band_counts)
    order = axes.order[::-1] if stored.order == FORTRAN_ORDER else axes.order
    source = RawSource(path, kind, replace(stored, shape=axes.shape, order=order), opener)
    source.output_suffix = suffix
    axes.tell(source)
    return source


def stored_layout(file: IO[bytes]) -> Layout:
    first = npy.read_magic(file) == (1, 0)
    header: Any = npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)
    shape, fortran, dtype = header
    return Layout(shape, dtype, FORTRAN_ORDER if fortran else C_ORDER, file.tell())


class NpySink(RawSink):
    def __init__(self, paths: list[Path], cube: NewCube) -> None:
        head, descr = io.BytesIO(), npy.dtype_to_descr(cube.dtype)
        described = {"descr": descr, "fortran_order": False, "shape": cube.shape}
        npy.write_array_header_1_0(head, described)
        layout = Layout(cube.shape, cube.dtype, C_ORDER, head.tell())
        super().__init__(paths[0], layout, head.getvalue())


FORMAT = Format(
    name="NumPy",
    open=open_npy,
    suffixes=(".npy",),
    signatures=(b"\x93NUMPY",),
    writer=Writer(create=NpySink, suffixes=(".npy",), lost=contents, is_bare_array=True),
)
