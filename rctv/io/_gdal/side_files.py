"""Metadata in files beside a cube: an ENVI header, GDAL's .aux.xml, and EnMAP's and DESIS's XML."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import InputError
from rctv.io._core.scene import Metadata, completed, stated
from rctv.io._core.source import Source
from rctv.io._fields import envi_header as _envi_header
from rctv.io._fields.xml import parse_xml
from rctv.io._gdal.aux_xml import aux_of, is_readable, read_aux
from rctv.io._gdal.tags import header_metadata

_PRODUCT = re.compile(r"(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?", re.IGNORECASE)
_PRODUCT_TAGS = {
    "wavelengths": ("wavelengthcenterofband",),
    "fwhm": ("fwhmofband", "wavelengthwidthofband"),
    "scales": ("gainofband",),
    "offsets": ("offsetofband",),
}


def sibling(path: Path, name: str) -> Path | None:
    """The file of this name beside `path`, in any letter case."""
    if (exact := path.with_name(name)).is_file():
        return exact
    alike = sorted(other for other in os.listdir(path.parent) if other.lower() == name.lower())  # noqa: PTH208
    return next((file for file in map(path.with_name, alike) if file.is_file()), None)


def header_of(data: Path) -> Path | None:
    """`scene.img.hdr` or else `scene.hdr`."""
    return sibling(data, f"{data.name}.hdr") or sibling(data, f"{data.stem}.hdr")


def add_aux(source: Source) -> None:
    """As in GDAL, its nodata, scales and band names come before the file's own."""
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
    """An ENVI header beside a file of another format, unless it has a data file of its own."""
    if (header := header_of(source.path)) is None or header in source.files:
        return
    notes: list[str] = []
    try:
        found = _envi_header.parse_fields(_envi_header.read_text(header, notes), header)
    except InputError as error:
        source.notes.append(f"{header.name} is not used. {error}")
        return
    if not found:
        source.notes.append(f"{header.name} holds no ENVI fields, so it is not used.")
        return
    for_tiff = _envi_header.scalar(found.get("file type", "")).lower() == "tiff"
    raw = (sibling(header, header.stem + suffix) for suffix in _envi_header.DATA_SUFFIXES)
    if not for_tiff and any(data not in (None, source.path) for data in raw):
        return
    for name, size in zip(("lines", "samples", "bands"), source.shape, strict=True):
        if name in found and _envi_header.numbers(found[name]) != [size]:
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
    """The bands of `X-SPECTRAL_IMAGE.TIF` are described in `X-METADATA.XML`."""
    named = _PRODUCT.fullmatch(source.path.stem)
    if not named or (xml := sibling(source.path, f"{named[1]}METADATA.XML")) is None:
        return
    listed = [
        {_tag(item): item.text or "" for item in band}
        for group in parse_xml(xml).iter()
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
        if len(numbers := _envi_header.numbers(" ".join(texts)) or ()) == count:
            values[attribute] = np.array(numbers, float)
        elif any(texts):
            source.notes.append(f"{xml.name} lacks a plain number for some {attribute}: not used.")
    source.metadata = completed(source.metadata, Metadata(**values))


def _tag(element: Any) -> str:
    return element.tag.rpartition("}")[2].lower()
