"""The .aux.xml beside a file, where GDAL keeps what the format itself cannot."""

import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from rctv.errors import InputError
from rctv.io._core.scene import Metadata
from rctv.io._fields.xml import parse_xml
from rctv.io._gdal import dataset as _gdal
from rctv.io._gdal.tags import Domains, dataset_domains, own_band_domains, raster_metadata


def aux_of(data: Path) -> Path:
    return Path(f"{data}.aux.xml")


def is_readable(aux: Path, notes: list[str]) -> bool:
    """GDAL passes over a damaged one in silence."""
    try:
        parse_xml(aux)
    except InputError as error:
        notes.append(f"{error} Until then, any nodata, scales or wavelengths in it are not used.")
        return False
    return True


def read_aux(aux: Path, bands: int, notes: list[str]) -> Metadata:
    """GDAL reads it beside an empty stand-in, since it may not understand the real header."""
    root, told = parse_xml(aux), len(notes)
    with tempfile.TemporaryDirectory() as folder:
        stand_in = Path(folder, "stand-in.tif")
        layout = {"width": 1, "height": 1, "count": bands, "dtype": "float64"}
        with _gdal.dataset(stand_in, "GTiff", "w", photometric="minisblack", **layout):
            pass
        ElementTree(root).write(aux_of(stand_in), "utf-8", xml_declaration=False)
        with _gdal.dataset(stand_in, "GTiff") as opened:
            metadata = raster_metadata(opened, notes)
    notes[told:] = [note.replace(stand_in.name, aux.name) for note in notes[told:]]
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
    """XML has no way to hold the other control characters."""
    return "".join(letter for letter in str(text) if letter >= " " or letter in "\t\n")
