"""Between `Metadata` and GDAL's model of it: tags in domains, on the dataset and on each band."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv.io._core.scene import Metadata, completed
from rctv.io._fields import envi_header
from rctv.io._gdal.dataset import MAP_FIELDS, from_map_fields, georeferencing, stand_in

_BAND_NUMBERS = {"wavelengths": "wavelength", "fwhm": "fwhm", "good_bands": "bbl"}
_IMAGERY = {"wavelengths": "CENTRAL_WAVELENGTH_UM", "fwhm": "FWHM_UM"}
# These describe how the input is stored, or are read on their own.
_NOT_COPIED = (
    *("IMAGE_STRUCTURE", "SUBDATASETS", "DERIVED_SUBDATASETS", "OVERVIEWS", "LocationInfo"),
    *("RPC", "RCTV", "xml:VRT"),
)
_STACK_DESCRIPTIONS = ('{"shape"', "shape=", "ImageJ=")
_TIE_FIELDS = ("geo points", "rpc info")

Domains = dict[str, dict[str, str]]  # "" is the default domain


def raster_metadata(opened: Any, notes: list[str]) -> Metadata:
    tags = {name: text for name, text in opened.tags().items() if not _is_stale(name, text)}
    band_tags = [
        {name: text for name, text in opened.tags(band).items() if not _is_stale(name, text)}
        for band in opened.indexes
    ]
    band_domains = [_domains(opened, band) for band in opened.indexes]
    values = _spectral(tags, band_tags, band_domains)
    if any(opened.descriptions):
        values["band_names"] = tuple(name or "" for name in opened.descriptions)
    if any(opened.units):
        values["units"] = tuple(unit or "" for unit in opened.units)
    if set(opened.scales) != {1} or set(opened.offsets) != {0}:
        values |= {"scales": np.array(opened.scales), "offsets": np.array(opened.offsets)}
    colours = [colour.name for colour in opened.colorinterp]
    own, domains = opened.tags(ns="RCTV"), _domains(opened, 0)
    extra = {
        "tags": tags,
        "band_tags": band_tags if any(band_tags) else None,
        "domains": domains,
        "band_domains": band_domains if any(band_domains) else None,
        "envi": json.loads(own.get("ENVI_FIELDS_V1", "{}")),
        "pixel_size": json.loads(own.get("PIXEL_SIZE_V1", "null")),
        "colours": colours if set(colours) - {"gray", "undefined", "palette"} else None,
        "band_nodata": opened.nodatavals if len(set(map(str, opened.nodatavals))) > 1 else None,
    }
    crs, transform = georeferencing(opened)
    extra = {name: value for name, value in extra.items() if value} | _ties(opened)
    metadata = Metadata(**values, nodata=opened.nodata, crs=crs, transform=transform, extra=extra)
    if "ENVI" not in domains:
        return metadata
    fields = {_field_name(name): text for name, text in domains["ENVI"].items()}
    fields = {n: f"{{{t}}}" if "," in t and "{" not in t else t for n, t in fields.items()}
    # The dataset's own georeferencing outlives a crop or a warp; these fields do not.
    fields = {n: t for n, t in fields.items() if n not in (*MAP_FIELDS, *_TIE_FIELDS)}
    name = Path(opened.name)
    return completed(metadata, envi_header.to_metadata(fields, opened.count, name, notes))


def header_metadata(found: Mapping[str, str], bands: int, path: Path, notes: list[str]) -> Metadata:
    """Return all that the fields of an ENVI header say."""
    metadata = envi_header.to_metadata(found, bands, path, notes)
    crs, transform = from_map_fields(found)
    extra = {**metadata.extra, **header_ties(found)}
    return replace(metadata, crs=crs, transform=transform, extra=extra)


def header_ties(found: Mapping[str, str]) -> dict[str, Any]:
    """Return the control points and RPCs in an ENVI header."""
    if not (given := {name: found[name] for name in _TIE_FIELDS if name in found}):
        return {}
    with stand_in(given) as opened:
        return _ties(opened)


def unread_domains(opened: Any) -> list[str]:
    """Return domains that hold a document instead of tags."""
    names = [name for name in opened.tag_namespaces() if ":" in name and name not in _NOT_COPIED]
    return [f"metadata domain {name}" for name in names]


def _is_stale(name: str, text: str) -> bool:
    """Tell whether a tag describes the values before denoising, or the layout of the input."""
    if name == "TIFFTAG_IMAGEDESCRIPTION":
        return text.startswith(_STACK_DESCRIPTIONS) or "<OME" in text[:1000]
    return "STATISTICS_" in name or "SAMPLEVALUE" in name


def _field_name(tag: str) -> str:
    return tag.lower().replace("_", " ")


def _domains(opened: Any, band: int) -> Domains:
    names = (n for n in opened.tag_namespaces(band) if n and ":" not in n and n not in _NOT_COPIED)
    domains = {name: opened.tags(band, ns=name) for name in names}
    if "ENVI" in domains:
        layout = envi_header.LAYOUT_FIELDS
        domains["ENVI"] = {n: t for n, t in domains["ENVI"].items() if _field_name(n) not in layout}
    return {name: tags for name, tags in domains.items() if tags}


def _ties(opened: Any) -> dict[str, Any]:
    points, points_crs = opened.gcps
    ties = {
        "gcps": [(p.row, p.col, p.x, p.y, p.z) for p in points],
        "gcps_crs": points_crs.to_wkt() if points_crs else None,
        "rpcs": opened.tags(ns="RPC"),
    }
    return {name: value for name, value in ties.items() if value}


def _spectral(
    tags: dict[str, str], band_tags: list[dict[str, str]], band_domains: list[Domains]
) -> dict[str, Any]:
    """Take the wavelengths, FWHM and bad bands out of the tags, and return them."""

    def column(bands: list[dict[str, str]], name: str) -> list[float] | None:
        texts = ({n.lower(): t for n, t in band.items()}.get(name.lower(), "") for band in bands)
        listed = envi_header.numbers(",".join(texts))
        return listed if listed is not None and len(listed) == len(bands) else None

    in_envi = [domains.get("ENVI", {}) for domains in band_domains]
    values: dict[str, Any] = {"wavelength_units": tags.pop("wavelength_units", None)}
    for attribute, name in _BAND_NUMBERS.items():
        if listed := column(band_tags, name):
            for band in band_tags:
                band.pop(name, None)
        listed = listed or column(in_envi, name) or column([{name: tags.get(name, "")}], name)
        listed = listed or envi_header.numbers(tags.get(name, ""))
        if listed and len(listed) == len(band_tags):
            values[attribute] = np.array(listed, bool if name == "bbl" else float)
    for band in band_tags:
        values["wavelength_units"] = band.pop("wavelength_units", values["wavelength_units"])
    values["wavelength_units"] = values["wavelength_units"] or in_envi[0].get("wavelength_units")
    if "wavelengths" not in values:  # GDAL 3.10 and later have a domain for them
        imagery = [domains.get("IMAGERY", {}) for domains in band_domains]
        for attribute, name in _IMAGERY.items():
            if listed := column(imagery, name):
                values |= {attribute: np.array(listed, float), "wavelength_units": "Micrometers"}
    return values


def dataset_domains(metadata: Metadata) -> Domains:
    """Return the dataset's tags, but for those of the ENVI domain."""
    extra = metadata.extra
    domains = {name: tags for name, tags in extra.get("domains", {}).items() if name != "ENVI"}
    return domains | {"": dict(extra.get("tags", {})), "RPC": extra.get("rpcs", {})}


def own_band_domains(metadata: Metadata, band: int, bands: int) -> Domains:
    """Return the tags that a band came with, unless the cube now has other bands."""
    tags, domains = (metadata.extra.get(name, ()) for name in ("band_tags", "band_domains"))
    own = dict(domains[band]) if len(domains) == bands else {}
    return own | {"": dict(tags[band]) if len(tags) == bands else {}}


def store_metadata(opened: Any, metadata: Metadata) -> None:
    """Store all but nodata and the map grid, which a dataset gets when it is made."""
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS
    from rasterio.enums import ColorInterp

    extra = metadata.extra
    common = {"wavelength_units": metadata.wavelength_units} if metadata.wavelength_units else {}
    own = {"ENVI_FIELDS_V1": extra.get("envi"), "PIXEL_SIZE_V1": extra.get("pixel_size")}
    domains = dataset_domains(metadata) | {"ENVI": _envi_domain(metadata)}
    domains["RCTV"] = {name: json.dumps(value) for name, value in own.items() if value}
    domains[""] |= common
    _update_tags(opened, 0, domains)
    for band in range(opened.count):
        domains = own_band_domains(metadata, band, opened.count)
        domains[""] |= common
        for attribute, name in _BAND_NUMBERS.items():
            if (values := getattr(metadata, attribute)) is not None:
                domains[""][name] = envi_header.number_text(values[band])
        if (factor := envi_header.micrometres_in(metadata.wavelength_units)) is not None:
            lists = {name: getattr(metadata, attribute) for attribute, name in _IMAGERY.items()}
            domains["IMAGERY"] = domains.get("IMAGERY", {}) | {
                name: f"{values[band] * factor:.12g}"
                for name, values in lists.items()
                if values is not None
            }
        _update_tags(opened, band + 1, domains)
    attributes = {"band_names": "descriptions", "units": "units", "scales": "scales"}
    for attribute, name in (attributes | {"offsets": "offsets"}).items():
        if (values := getattr(metadata, attribute)) is not None:
            setattr(opened, name, tuple(values))
    if len(extra.get("colours", ())) == opened.count:
        opened.colorinterp = [ColorInterp[name] for name in extra["colours"]]
    if "gcps" in extra and metadata.transform is None:
        crs = CRS.from_wkt(extra["gcps_crs"]) if "gcps_crs" in extra else CRS()
        opened.gcps = [GroundControlPoint(*point) for point in extra["gcps"]], crs


def _envi_domain(metadata: Metadata) -> dict[str, str]:
    """Return the header fields as GDAL shows them, for a cube that came with some."""
    given = metadata.extra.get("domains", {}).get("ENVI", {})
    if not given and not metadata.extra.get("envi"):
        return {}
    fields = {n: " ".join(text.split()) for n, text in envi_header.from_metadata(metadata).items()}
    domain = {}
    for name, text in given.items():  # keep the spelling of what has not changed
        new = fields.pop(_field_name(name), "")
        if new:
            before, after = (envi_header.numbers(t) or envi_header.items(t) for t in (text, new))
            same = before == after
            domain[name] = text if same else new
    return domain | {name.replace(" ", "_"): text for name, text in fields.items()}


def _update_tags(opened: Any, band: int, domains: Domains) -> None:
    for domain, tags in domains.items():
        # rasterio takes tags as keywords, beside two of its own; GDAL ignores the case of names.
        named = {n.upper() if n in ("ns", "bidx") else n: text for n, text in tags.items()}
        if named:
            opened.update_tags(band, ns=domain or None, **named)
