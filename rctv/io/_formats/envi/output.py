"""Writing ENVI: the header, and an .aux.xml for what a header has no field for."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rctv.errors import InputError
from rctv.io._core.raw import Layout, RawSink
from rctv.io._core.scene import Metadata, contents, telling_tags
from rctv.io._core.sink import NewCube, Sink
from rctv.io._fields import envi_header
from rctv.io._gdal.dataset import MAP_FIELDS, as_crs, from_map_fields, settings, to_map_fields
from rctv.io._gdal.side_files import write_aux
from rctv.io._gdal.tags import header_ties

ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}

_RPC_QUANTITIES = ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
_RPC_ORDER = (
    *(f"{name}_{part}" for part in ("OFF", "SCALE") for name in _RPC_QUANTITIES),
    *(f"{name}_{part}_COEFF" for name in ("LINE", "SAMP") for part in ("NUM", "DEN")),
)


def lost(metadata: Metadata) -> list[str]:
    crs, transform = from_map_fields(_map_fields(metadata))
    if metadata.transform is not None:
        tolerance = 1e-7 * np.linalg.norm(metadata.transform[:2])
        kept = transform or (1, 0, 0, 0, 1, 0)
        if not np.allclose(kept, metadata.transform, rtol=1e-12, atol=tolerance):
            raise InputError(
                "An ENVI header cannot hold this scene's sheared or mirrored map grid. "
                "Write a GeoTIFF (.tif) instead."
            )
    names = contents(metadata, "instrument", *["crs"] * (not _same_crs(metadata.crs, crs)))
    if any(envi_header.plain(name) != name.strip() for name in metadata.band_names or ()):
        names.append("commas, braces and line breaks in band names")
    return names + only_in_aux(metadata)


def only_in_aux(metadata: Metadata) -> list[str]:
    """Name the control points if the header cannot hold them, as it takes only degrees."""
    in_header = "geo points" in {**metadata.extra.get("envi", {}), **_tie_fields(metadata)}
    return [] if in_header else contents(metadata, "gcps")


def _same_crs(given: str | None, kept: str | None) -> bool:
    if given is None or kept is None or given == kept:
        return given is None or given == kept
    first, second = as_crs(given), as_crs(kept)
    with settings():  # or GDAL prints what PROJ cannot express
        return first == second or first.to_dict() == second.to_dict() != {}


def create(paths: list[Path], cube: NewCube) -> Sink:
    (data, header), metadata = paths, cube.metadata
    named = data.suffix.lower()[1:]
    interleave = named if named in ORDERS else metadata.extra.get("interleave", "bsq")
    layout = {
        "samples": cube.shape[1],
        "lines": cube.shape[0],
        "bands": cube.shape[2],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in TYPES.items() if cube.dtype == name),
        "interleave": interleave,
        "byte order": 0,
    }
    rest = envi_header.from_metadata(metadata)
    rest = {n: v for n, v in rest.items() if n not in MAP_FIELDS and n not in layout}
    fields = layout | _map_fields(metadata) | _tie_fields(metadata) | rest
    header.write_bytes(envi_header.format_fields(fields).encode())
    # GDAL adds the wavelength to a name that it finds in a header, unless the .aux.xml has it.
    as_before = "interleave" in metadata.extra and not metadata.extra.get("names_in_aux")
    for_names = metadata.wavelengths is not None and not as_before
    write_aux(data, _beyond_the_header(metadata), cube.shape[2], for_names=for_names)
    return RawSink(data, Layout(cube.shape, cube.dtype.newbyteorder("<"), ORDERS[interleave]))


def _map_fields(metadata: Metadata) -> dict[str, str]:
    """Return the map fields as they were read, unless the georeferencing has changed since."""
    given = {n: v for n, v in metadata.extra.get("envi", {}).items() if n in MAP_FIELDS}
    if from_map_fields(given) == (metadata.crs, metadata.transform):
        return given
    return to_map_fields(metadata.crs, metadata.transform)


def _tie_fields(metadata: Metadata) -> dict[str, str]:
    """Return ENVI's own fields for RPCs, and for control points in degrees."""
    extra, fields = metadata.extra, {}
    if "gcps_crs" in extra and as_crs(extra["gcps_crs"]).is_geographic:
        points = [(column + 1, row + 1, y, x) for row, column, x, y, _ in extra["gcps"]]
        texts = [envi_header.number_text(value) for point in points for value in point]
        fields["geo points"] = envi_header.braced_list(texts, 4)
    if extra.get("rpcs", {}).keys() >= set(_RPC_ORDER):
        counts = [1] * 10 + [20] * 4  # a single number may be followed by its unit
        parts = (
            extra["rpcs"][name].split()[:n] for name, n in zip(_RPC_ORDER, counts, strict=True)
        )
        texts = [text for part in parts for text in part]
        fields["rpc info"] = envi_header.braced_list([*texts, "0", "0", "1"], 4)
    return fields


def _beyond_the_header(metadata: Metadata) -> Metadata:
    """Return what GDAL would not find in the header."""
    extra = {**metadata.extra, "tags": telling_tags(metadata)}
    for name, value in header_ties(extra.get("envi", {})).items():
        if extra.get(name) == value:
            del extra[name]
    names = metadata.band_names and tuple(map(envi_header.plain, metadata.band_names))
    return replace(metadata, band_names=names, extra=extra)
