"""What ImageJ, OME and tifffile say of a stack, and writing the first two back as themselves."""

import json
import re
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rctv.io._core.raw import Layout, RawSink
from rctv.io._core.scene import Metadata
from rctv.io._core.sink import NewCube, Sink, Writer
from rctv.io._core.source import Source, some
from rctv.io._fields.envi_header import micrometres_in, number_text

Rewrite = Callable[[np.dtype[Any]], Writer | None]

_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop")
_OME_TYPES = {"float32": "float", "float64": "double"}
_WAVELENGTH = re.compile(r"(?<![\d.,-])(\d+(?:\.\d+)?) ?(nm|[uµμ]m)\b")
_GDAL_NODATA, _CLASSIC_BYTES = 42113, (1 << 32) - (1 << 25)


def describe(
    tiff: Any, kind: str, letters: str, source: Source, shaped: dict[str, Any]
) -> tuple[Metadata, Rewrite | None]:
    """Return the stack's metadata, and how to write it back if a GeoTIFF would lose something."""
    is_planar = letters[-2:] == "YX" and "S" not in letters and source.band_axis == 0
    if kind == "imagej":
        metadata, rewrite = _imagej(tiff, letters, source)
    elif kind == "ome":
        metadata, rewrite = _ome(tiff, source)
    else:
        source.unread += [f"{kind.upper()} metadata"] * (
            kind not in ("shaped", "generic", "uniform")
        )
        return _shaped(shaped, source.shape[2]), None
    return metadata, rewrite if is_planar else None


def shaped_wavelengths(shaped: dict[str, Any]) -> list[float]:
    """Return the wavelengths in the JSON that tifffile stores with an array."""
    lists = (value for name, value in shaped.items() if re.fullmatch("wavelengths?", name.lower()))
    found = next(lists, None)
    numeric = isinstance(found, list) and all(isinstance(item, int | float) for item in found)
    return list(found or ()) if numeric else []


def _shaped(shaped: dict[str, Any], bands: int) -> Metadata:
    rest = {n: v for n, v in shaped.items() if n not in ("shape", "axes", "truncated")}
    values: dict[str, Any] = {}
    if len(wavelengths := shaped_wavelengths(shaped)) == bands:
        values["wavelengths"] = np.array(wavelengths, float)
        values["wavelength_units"] = str(rest.pop("wavelength_units", "")) or None
        rest = {name: value for name, value in rest.items() if value != wavelengths}
    tags = {n: value if isinstance(value, str) else json.dumps(value) for n, value in rest.items()}
    return Metadata(**values, extra={"tags": tags})


def _named(names: Any, bands: int) -> dict[str, Any]:
    """Return band names, and the wavelengths if each name holds one."""
    if not isinstance(names, list) or len(names) != bands or not any(names):
        return {}
    values: dict[str, Any] = {"band_names": tuple(str(name).partition("\n")[0] for name in names)}
    found = [match for name in values["band_names"] if (match := _WAVELENGTH.search(name))]
    if len(found) == bands and len({match[2] for match in found}) == 1:
        values["wavelengths"] = np.array([float(match[1]) for match in found])
        values["wavelength_units"] = found[0][2]
    return values


def _imagej(tiff: Any, letters: str, source: Source) -> tuple[Metadata, Rewrite | None]:
    given, page = dict(tiff.imagej_metadata), tiff.pages.first
    own = {name: value for name, value in given.items() if name not in _IMAGEJ_LAYOUT}
    values, extra = _named(own.get("Labels"), source.shape[2]), {}
    resolution = page.get_resolution()
    unit = str(own.get("unit", "")).replace("\\u00B5", "µ")
    if unit and unit != "pixel" and min(resolution) > 0:
        extra["pixel_size"] = [1 / resolution[0], 1 / resolution[1], unit]
    read = ["unit", *["Labels"] * bool(values)]
    if rest := [name for name in own if name not in read]:
        source.unread.append(f"ImageJ metadata ({some(rest)})")
    options = {"imagej": True, "resolution": resolution, "resolutionunit": page.resolutionunit}
    kept = {name: given[name] for name in ("mode", "loop") if name in given}
    options["metadata"] = own | kept | {"axes": letters if letters[0] in "TZC" else "ZYX"}

    def rewrite(dtype: np.dtype[Any]) -> Writer | None:
        return Writer(create=partial(_stack_sink, options)) if dtype.char in "BHhf" else None

    return Metadata(**values, extra=extra), rewrite if own else None


def _ome(tiff: Any, source: Source) -> tuple[Metadata, Rewrite | None]:
    root, bands = ElementTree.fromstring(tiff.ome_metadata), source.shape[2]
    source.unread.append("OME-XML")
    images = root.findall("{*}Image/{*}Pixels")
    sizes = (source.shape[0], source.shape[1], prod(source.shape))
    alike = [one for one in images if _ome_sizes(one) == sizes]
    if len({str(_ome_metadata(one, bands)) for one in alike}) != 1:
        return Metadata(), None  # nothing tells which of the images this is
    pixels = alike[0]

    def rewrite(dtype: np.dtype[Any]) -> Writer | None:
        if dtype.kind != "f" and dtype.itemsize > 4:
            return None
        space = pixels.tag.removesuffix("Pixels")
        planes = pixels.findall("{*}TiffData")
        place = list(pixels).index(planes[0]) if planes else len(pixels.findall("{*}Channel"))
        for element in planes:
            pixels.remove(element)
        pixels.insert(
            place, ElementTree.Element(f"{space}TiffData", IFD="0", PlaneCount=str(bands))
        )
        pixels.attrib.pop("SignificantBits", None)
        pixels.attrib.update(Type=_OME_TYPES.get(dtype.name, dtype.name), BigEndian="false")
        root.attrib.pop("UUID", None)
        ElementTree.register_namespace("", space.strip("{}"))
        text = ElementTree.tostring(root, "utf-8", xml_declaration=True)
        options = {"description": text, "metadata": None, "ome": False}
        return Writer(create=partial(_stack_sink, options))

    return Metadata(**_ome_metadata(pixels, bands)), rewrite if len(images) == 1 else None


def _ome_sizes(pixels: ElementTree.Element) -> tuple[int, int, int]:
    sizes = [int(pixels.get(f"Size{letter}", 1)) for letter in "YXCZT"]
    return sizes[0], sizes[1], prod(sizes)


def _ome_metadata(pixels: ElementTree.Element, bands: int) -> dict[str, Any]:
    channels = pixels.findall("{*}Channel")
    values = _named([channel.get("Name", "") for channel in channels], bands)
    for name in ("ExcitationWavelength", "EmissionWavelength"):
        listed = [float(channel.attrib[name]) for channel in channels if name in channel.attrib]
        units = {channel.get(f"{name}Unit", "nm") for channel in channels}
        if len(listed) == bands and len(units) == 1 and len(set(listed)) > 1:
            values |= {"wavelengths": np.array(listed), "wavelength_units": units.pop()}
    width = float(pixels.get("PhysicalSizeX", 0))
    height = float(pixels.get("PhysicalSizeY", width))
    unit = pixels.get("PhysicalSizeXUnit", "µm")
    scale = micrometres_in(pixels.get("PhysicalSizeYUnit", unit)) or 1
    if min(width, height) > 0:
        values["extra"] = {
            "pixel_size": [width, height * scale / (micrometres_in(unit) or 1), unit]
        }
    return values


def _stack_sink(options: dict[str, Any], paths: list[Path], cube: NewCube) -> Sink:
    """Have tifffile lay out an empty stack, which is then filled as a plain array."""
    import tifffile

    (rows, columns, bands), dtype = cube.shape, cube.dtype.newbyteorder("<")
    options = options | {"shape": (bands, rows, columns), "dtype": dtype, "byteorder": "<"}
    if prod(cube.shape) * dtype.itemsize > _CLASSIC_BYTES:
        options["truncate" if options.get("imagej") else "bigtiff"] = True
    if (nodata := cube.metadata.nodata) is not None:
        options["extratags"] = [(_GDAL_NODATA, "s", 0, number_text(nodata), True)]
    placed = tifffile.imwrite(paths[0], photometric="minisblack", returnoffset=True, **options)
    assert placed is not None  # an uncompressed stack is contiguous
    return RawSink(paths[0], Layout(cube.shape, dtype, (2, 0, 1), placed[0]), None)
