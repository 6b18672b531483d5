"""Refusing a short file in the cases where GDAL would read zeros for what it lacks."""

import gzip
import io
import warnings
from math import prod
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from rctv.errors import InputError
from rctv.io._core.source import check_length, reading
from rctv.io._fields.xml import parse_xml
from rctv.io._gdal.dataset import dataset_or_none


def check_complete(path: Path, opened: Any) -> None:
    """Check the length of an ENVI, PDS4 or classic NetCDF file that GDAL has opened."""
    if opened.driver == "ENVI":
        fields = opened.tags(ns="ENVI")
        zipped = fields.get("file_compression", "0") != "0"
        with reading(path), gzip.open(path) if zipped else path.open("rb") as file:
            length = file.seek(0, io.SEEK_END)
        check_length(path, length, int(fields.get("header_offset", 0)) + _bytes_of(opened))
    elif opened.driver == "PDS4" and opened.count:
        for area in parse_xml(path).findall("{*}File_Area_Observational"):
            data = path.parent / area.findtext("{*}File/{*}file_name", "").strip()
            for array in (one for one in area if "Array" in one.tag and data.is_file()):
                sizes = [int(one.text or 0) for one in array.findall("{*}Axis_Array/{*}elements")]
                if prod(sizes) == opened.height * opened.width * opened.count:
                    start = int(array.findtext("{*}offset", "0"))
                    check_length(data, data.stat().st_size, start + _bytes_of(opened))
    elif opened.driver == "netCDF":
        _check_classic_netcdf(path)


def _bytes_of(opened: Any) -> int:
    return opened.height * opened.width * sum(np.dtype(dtype).itemsize for dtype in opened.dtypes)


def _check_classic_netcdf(path: Path) -> None:
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    with reading(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of arrays that outlive their map
        netcdf_file(path, mmap=True).close()  # it maps every array, and fails on a short one


def check_raw_band(vrt: Path, root: Element, band: Element, data: Path) -> None:
    """Check that the file of a VRT's raw band holds the first and last byte that it reads."""
    kind = _text(band, "dataType", "Byte").lower()
    bits = int("".join(filter(str.isdigit, kind)) or 8) * (2 if kind.startswith("c") else 1)
    with reading(vrt):
        columns, rows = (int(_text(root, f"raster{axis}Size", "0")) for axis in "XY")
        start = int(_text(band, "ImageOffset", "0"))
        pixel = int(_text(band, "PixelOffset", str(bits // 8)))
        line = int(_text(band, "LineOffset", str(pixel * columns)))
    end = start + max(0, (rows - 1) * line) + max(0, (columns - 1) * pixel) + bits // 8
    if (length := data.stat().st_size) < end:
        raise InputError(
            f"{data} holds {length} bytes, but {vrt.name} calls for at least {end} bytes. "
            "Copy or download it again, or correct the VRT."
        )


def check_sources(vrt: Path, sources: list[Element], data: Path) -> None:
    """Check that a raster has the rows, columns and bands that a VRT's `sources` expect of it."""
    if not sources:
        return
    with dataset_or_none(data) as opened:
        has = (opened.height, opened.width, opened.count)
    for source in sources:
        with reading(vrt):
            band = _text(source, "SourceBand", "1")  # or "mask,1"
            expected = (*_expected_size(source), int(band) if band.isdigit() else 1)
        if any(wanted >= size + 1 for wanted, size in zip(expected, has, strict=True)):
            raise InputError(
                "{} has {} rows, {} columns and {} bands, but {} reads it as at least "
                "{:g}×{:g}×{:g}. Put the whole file there, or correct the VRT.".format(
                    data, *has, vrt.name, *expected
                )
            )


def _expected_size(source: Element) -> tuple[float, float]:
    """Return the size that a source is said to have, or else the end of the part that is read."""
    if (stated := source.find("SourceProperties")) is not None and "RasterXSize" in stated.attrib:
        return float(_text(stated, "RasterYSize", "0")), float(_text(stated, "RasterXSize", "0"))
    if (part := source.find("SrcRect")) is None:
        return 0, 0
    y, x = (float(_text(part, f"{a}Off", "0")) + float(_text(part, f"{a}Size", "0")) for a in "yx")
    return y, x


def _text(element: Element, name: str, default: str) -> str:
    """Return an attribute or a child's text, in any letter case, as GDAL takes either."""
    found = {child.tag.lower(): child.text or "" for child in element}
    found |= {key.lower(): value for key, value in element.attrib.items()}
    return found.get(name.lower(), "").strip() or default
