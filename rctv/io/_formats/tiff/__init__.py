"""TIFF: a GeoTIFF through GDAL, and anything else as tifffile understands it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from rctv._cube import Array, bands_first
from rctv.errors import InputError
from rctv.io._core.format import Format, Request
from rctv.io._core.scene import Metadata, contents
from rctv.io._core.sink import NewCube, Sink, Writer
from rctv.io._core.source import Source, Window, check_length
from rctv.io._fields import envi_header
from rctv.io._formats._local_only import local_files
from rctv.io._formats.tiff.stack import open_stack
from rctv.io._gdal import side_files
from rctv.io._gdal.dataset import blocks_flushed, dataset, new_dataset, placement, spans
from rctv.io._gdal.source import RasterSource
from rctv.io._gdal.tags import store_metadata

_BLOCK = 128
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def open_tiff(request: Request) -> Source:
    path, notes = request.path, list[str]()
    with path.open("rb") as file:
        if file.read(4) not in _SIGNATURES:
            raise InputError(f"{path} is not a TIFF file. Correct its name, or download it again.")
    files = local_files(path)
    source = open_stack(request, notes)
    if source is None:
        with dataset(path, "GTiff") as opened:
            source = RasterSource(path, "GeoTIFF", opened, files)
            _check_complete(path, opened)
    else:
        side_files.add_aux(source)
    source.notes += notes
    side_files.add_header(source)
    side_files.add_product_xml(source)
    return source


def _check_complete(path: Path, opened: Any) -> None:
    height, width = opened.block_shapes[-1]
    last = f"{(opened.width - 1) // width}_{(opened.height - 1) // height}"
    start, size = (
        int(opened.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", opened.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    check_length(path, path.stat().st_size, start + size)


class TiffSink(Sink):
    """Writes a GeoTIFF uncompressed, as a compressed block in two windows would be stored twice."""

    def __init__(self, paths: list[Path], cube: NewCube) -> None:
        (rows, columns, bands), metadata = cube.shape, _with_resolution(cube.metadata)
        options = placement(metadata.crs, metadata.transform)
        if min(rows, columns) >= 8 * _BLOCK:
            options |= {"tiled": True, "blockxsize": _BLOCK, "blockysize": _BLOCK}
        options |= {"height": rows, "width": columns, "count": bands, "dtype": cube.dtype}
        options |= {"interleave": "band", "photometric": "minisblack", "bigtiff": "if_safer"}
        self._opened = cube.disk.enter_context(
            new_dataset(cube.disk, paths[0], "GTiff", nodata=metadata.nodata, **options)
        )
        store_metadata(self._opened, metadata)

    def write(self, window: Window, block: Array) -> None:
        with blocks_flushed():
            self._opened.write(bands_first(block, block.dtype), window=spans(window))

    def write_mask(self, window: Window, masked: Array) -> None:
        with blocks_flushed():
            self._opened.write_mask(~masked, window=spans(window))


def _with_resolution(metadata: Metadata) -> Metadata:
    """Return a microscope's pixel size as TIFF's own tags, in pixels per centimetre."""
    width, height, unit = metadata.extra.get("pixel_size", (0, 0, None))
    if (factor := envi_header.micrometres_in(unit)) is None:
        return metadata
    tags = {
        "TIFFTAG_XRESOLUTION": repr(1e4 / (width * factor)),
        "TIFFTAG_YRESOLUTION": repr(1e4 / (height * factor)),
        "TIFFTAG_RESOLUTIONUNIT": "3",
    }
    return replace(
        metadata, extra={**metadata.extra, "tags": metadata.extra.get("tags", {}) | tags}
    )


def _lost(metadata: Metadata) -> list[str]:
    # A GeoTIFF has either a grid or control points.
    return contents(metadata, "instrument", *["gcps"] * (metadata.transform is not None))


FORMAT = Format(
    name="GeoTIFF",
    open=open_tiff,
    suffixes=(".tif", ".tiff", ".btf", ".lsm"),
    signatures=_SIGNATURES,
    has_variables=True,
    writer=Writer(create=TiffSink, suffixes=(".tif", ".tiff"), lost=_lost, holds_mask=True),
)
