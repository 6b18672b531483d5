"""Metadata in files beside a cube: an ENVI header, GDAL's .aux.xml, and EnMAP's and DESIS's XML."""

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent, tostring

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.scene import Metadata, completed, nodata_as, stated
from rctv.io._core.source import Source, Window, reading
from rctv.io._fields import envi_header
from rctv.io._fields.xml import parse_xml
from rctv.io._gdal.dataset import dataset, in_memory, spans
from rctv.io._gdal.tags import (
    Domains,
    dataset_domains,
    header_metadata,
    own_band_domains,
    raster_metadata,
)

_PRODUCT = re.compile(r"(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?", re.IGNORECASE)
_PRODUCT_TAGS = {
    "wavelengths": ("wavelengthcenterofband",),
    "fwhm": ("fwhmofband", "wavelengthwidthofband"),
    "scales": ("gainofband",),
    "offsets": ("offsetofband",),
}


def sibling(path: Path, name: str) -> Path | None:
    """Return the file of this name beside `path`, in any letter case."""
    if (exact := path.with_name(name)).is_file():
        return exact
    alike = sorted(other for other in os.listdir(path.parent) if other.lower() == name.lower())  # noqa: PTH208
    return next((file for file in map(path.with_name, alike) if file.is_file()), None)


def header_of(data: Path) -> Path | None:
    """Find the header of a data file: `scene.img.hdr`, or else `scene.hdr`."""
    return sibling(data, f"{data.name}.hdr") or sibling(data, f"{data.stem}.hdr")


def aux_of(data: Path) -> Path:
    return Path(f"{data}.aux.xml")


def is_readable(aux: Path, notes: list[str]) -> bool:
    """Tell whether an .aux.xml is well formed, with a note if not, since GDAL would say nothing."""
    try:
        parse_xml(aux)
    except InputError as error:
        notes.append(f"{error} Until then, any nodata, scales or wavelengths in it are not used.")
        return False
    return True


def read_aux(aux: Path, bands: int, notes: list[str]) -> Metadata:
    """Have GDAL read an .aux.xml beside a stand-in, as it may not understand the real file."""
    root, told = parse_xml(aux), len(notes)
    with in_memory({"stand-in.tif": b"", "stand-in.tif.aux.xml": b""}) as (image, beside):
        layout = {"width": 1, "height": 1, "count": bands, "dtype": "float64"}
        image.open(driver="GTiff", photometric="minisblack", **layout).close()
        beside.write(tostring(root, "utf-8", xml_declaration=False))
        with dataset(image.name, "GTiff") as opened:
            metadata = raster_metadata(opened, notes)
    notes[told:] = [note.replace("stand-in.tif", aux.name) for note in notes[told:]]
    # GDAL repeats each band's name among the tags of an ENVI file.
    tags = metadata.extra.get("tags", {})
    tags = {name: text for name, text in tags.items() if not name.removeprefix("Band_").isdigit()}
    return replace(metadata, extra={**metadata.extra, "tags": tags})


def write_aux(data: Path, metadata: Metadata, bands: int, *, for_names: bool) -> None:
    """Store any tags, control points, units and colours, or `for_names`, even just band names."""
    root, extra = Element("PAMDataset"), metadata.extra
    _add_tags(root, dataset_domains(metadata))
    if "gcps" in extra:
        points = SubElement(root, "GCPList", Projection=extra.get("gcps_crs", ""))
        for number, point in enumerate(extra["gcps"], 1):
            texts = (repr(float(value or 0)) for value in point)
            place = dict(zip(("Line", "Pixel", "X", "Y", "Z"), texts, strict=True))
            SubElement(points, "GCP", place, Id=str(number))
    for band in range(bands):
        element = SubElement(root, "PAMRasterBand", band=str(band + 1))
        for tag, listed in (("UnitType", metadata.units), ("ColorInterp", extra.get("colours"))):
            if listed is not None and len(listed) == bands and listed[band]:
                SubElement(element, tag).text = _printable(listed[band])
        _add_tags(element, own_band_domains(metadata, band, bands))
    if any(map(len, root)) or (for_names and metadata.band_names):
        # GDAL forgets the name of a band that is listed without one.
        elements = root.findall("PAMRasterBand")
        for element, name in zip(elements, metadata.band_names or (), strict=False):
            SubElement(element, "Description").text = _printable(name)
        indent(root)
        ElementTree(root).write(aux_of(data), "utf-8", xml_declaration=False)


def _add_tags(parent: Element, domains: Domains) -> None:
    for domain, tags in domains.items():
        if tags:
            element = SubElement(parent, "Metadata", {"domain": domain} if domain else {})
            for name, text in tags.items():
                SubElement(element, "MDI", key=_printable(name)).text = _printable(text)


def _printable(text: str) -> str:
    """Drop the control characters that XML cannot hold."""
    return "".join(letter for letter in str(text) if letter >= " " or letter in "\t\n")


def add_aux(source: Source) -> None:
    """Add what an .aux.xml says. As in GDAL, its nodata, scales and band names come first."""
    if not (aux := aux_of(source.path)).is_file():
        return
    if not is_readable(aux, source.notes):
        return
    own, beside = source.metadata, read_aux(aux, source.shape[2], source.notes)
    first = {
        n: v for n, v in stated(beside).items() if n in ("nodata", "scales", "offsets", "units")
    }
    if own.nodata is not None and f"{first.get('nodata', own.nodata):g}" != f"{own.nodata:g}":
        source.notes.append(
            f"{aux.name} gives {beside.nodata:g} as nodata, in place of the file's own "
            f"{own.nodata:g}. If it is out of date, remove it."
        )
    extra = {name: beside.extra[name] for name in ("gcps", "rpcs") if name in beside.extra}
    # GDAL adds the wavelength to a header's band names, which says nothing new.
    if beside.band_names and own.band_names:
        pairs = zip(beside.band_names, own.band_names, strict=True)
        if not all(name.startswith(f"{given} (") for name, given in pairs):
            pairs = zip(beside.band_names, own.band_names, strict=True)
            first["band_names"] = tuple(name or given for name, given in pairs)
            extra["names_in_aux"] = True
    source.metadata = completed(replace(own, **first, extra={**own.extra, **extra}), beside)
    source.files.append(aux)


def add_header(source: Source) -> None:
    """Add what an ENVI header beside the file says, unless it has a data file of its own."""
    if (header := header_of(source.path)) is None or header in source.files:
        return
    notes: list[str] = []
    try:
        found = envi_header.parse_fields(envi_header.read_text(header, notes), header)
    except InputError as error:
        source.notes.append(f"{header.name} is not used. {error}")
        return
    if not found:
        source.notes.append(f"{header.name} holds no ENVI fields, so it is not used.")
        return
    for_tiff = envi_header.scalar(found.get("file type", "")).lower() == "tiff"
    raw = (sibling(header, header.stem + suffix) for suffix in envi_header.DATA_SUFFIXES)
    if not for_tiff and any(data not in (None, source.path) for data in raw):
        return
    for name, size in zip(("lines", "samples", "bands"), source.shape, strict=True):
        if name in found and envi_header.numbers(found[name]) != [size]:
            source.notes.append(
                f"{header.name} is not used: it has {name} = {found[name]}, but "
                f"{source.path.name} has {size}."
            )
            return
    beside = header_metadata(found, source.shape[2], header, notes)
    source.metadata = completed(source.metadata, beside)
    source.files.append(header)
    source.notes += notes


def add_product_xml(source: Source) -> None:
    """Add what `X-METADATA.XML` says of `X-SPECTRAL_IMAGE.TIF`, as EnMAP and DESIS name them."""
    named = _PRODUCT.fullmatch(source.path.stem)
    if not named:
        return
    _add_pixel_mask(source, f"{named[1]}QL_PIXELMASK{'_' + named[2] if named[2] else ''}")
    if (xml := sibling(source.path, f"{named[1]}METADATA.XML")) is None:
        return
    root = parse_xml(xml)
    background = next((item.text for item in root.iter() if _tag(item) == "backgroundvalue"), None)
    for marker in envi_header.numbers(background or "") or ():
        if nodata_as(marker, source.dtype) is not None:
            source.metadata = completed(source.metadata, Metadata(nodata=marker))
    listed = [
        {_tag(item): item.text or "" for item in band}
        for group in root.iter()
        if _tag(group) == "bandcharacterisation"
        for band in group
    ]
    listed = [band for band in listed if "wavelengthcenterofband" in band]
    count, detector = source.shape[2], (named[2] or "").upper()
    if detector:  # level 1B has a file for each detector, and one list for both
        listed = listed[:count] if detector == "VNIR" else listed[-count:]
    source.files.append(xml)
    if len(listed) != count:
        source.notes.append(
            f"{xml.name} is not used: it lists {len(listed)} bands, but the cube has {count}."
        )
        return
    values: dict[str, Any] = {"wavelength_units": "Nanometers"}
    for attribute, tags in _PRODUCT_TAGS.items():
        texts = [next((band[tag] for tag in tags if tag in band), "") for band in listed]
        if len(numbers := envi_header.numbers(" ".join(texts)) or ()) == count:
            values[attribute] = np.array(numbers, float)
        elif any(texts):
            source.notes.append(f"{xml.name} lacks a plain number for some {attribute}: not used.")
    source.metadata = completed(source.metadata, Metadata(**values))


def _add_pixel_mask(source: Source, stem: str) -> None:
    """Use EnMAP's mask of defective values, which has a band for each band of the cube."""
    names = (f"{stem}{cog}.{suffix}" for cog in ("", "_COG") for suffix in ("TIF", "TIFF"))
    if (mask := next(filter(None, (sibling(source.path, name) for name in names)), None)) is None:
        return
    with reading(mask), dataset(mask, "GTiff") as opened:
        fits = (*opened.shape, opened.count) == source.shape
    source.files.append(mask)
    if fits:
        source.flagged = partial(_flagged_in, mask)
    else:
        source.notes.append(f"{mask.name} is not of the cube's shape, so it is not used.")


def _flagged_in(mask: Path, window: Window) -> Array:
    with reading(mask), dataset(mask, "GTiff") as opened:
        return opened.read(window=spans(window)).transpose(1, 2, 0) != 0


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2].lower()
