"""ENVI: a text header beside a file of raw values."""

import gzip
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import InputError
from rctv.io import _envi_header as header_text
from rctv.io import _gdal
from rctv.io._raw import Layout, RawSink, RawSource
from rctv.io._scene import Metadata
from rctv.io._source import Shape, Sink, Source, check_length

DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".envi", ".cube")
_OTHER_SUFFIXES = (".hdr", ".xml", ".sta", ".txt", ".prj", ".png", ".jpg", ".html", ".ovr", ".enp")
_CUBE_SUFFIXES = (".tif", ".tiff", ".mat", ".npy", ".npz")
_ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}


def header_of(data: Path) -> Path | None:
    """`scene.img.hdr` or else `scene.hdr`, in any letter case."""
    for name in (f"{data.name}.hdr", f"{data.stem}.hdr"):
        if (exact := data.with_name(name)).is_file():
            return exact
        for path in sorted(data.parent.iterdir()):
            if path.name.lower() == name.lower() and path.is_file():
                return path
    return None


def data_files_of(header: Path) -> list[Path]:
    """The files that `header` may describe, by their names."""
    stem = header.stem.lower()
    found = [
        path
        for path in sorted(header.parent.iterdir())
        if stem in (path.name.lower(), path.stem.lower())
        and path.suffix.lower() not in _OTHER_SUFFIXES + _CUBE_SUFFIXES
        and path.is_file()
    ]
    return [path for path in found if header.stem in (path.name, path.stem)] or found


def open_envi(header: Path, data: Path | None = None) -> Source:
    notes: list[str] = []
    text = header_text.read_text(header, notes)
    found = header_text.parse_fields(text, header)
    if "samples" not in found and re.search(r"^\s*nrows\s+\d", text, re.IGNORECASE | re.MULTILINE):
        from rctv.io._tiff import open_esri

        return open_esri(header, data or _find_data(header, None))
    if not found.keys() & {"samples", "lines", "bands"}:
        raise InputError(
            f"{header} is not an ENVI header: it has no 'samples', 'lines' or 'bands'. "
            "Check that it is the right file."
        )
    if header_text.scalar(found.get("file type", "")).lower() == "tiff" and data is None:
        raise InputError(f"{header} describes a TIFF file. Name that file instead.")
    layout = _layout(found, header)
    zipped = _integer(found, "file compression", header, default=0) == 1
    data = data or _find_data(header, None if zipped else layout.end)
    if "interleave" not in found and data.suffix.lower()[1:] in _ORDERS:
        layout = replace(layout, order=_ORDERS[data.suffix.lower()[1:]])
    interleave = next(name for name, order in _ORDERS.items() if order == layout.order)
    if "interleave" not in found:
        notes.append(
            f"{header.name} gives no interleave, so {interleave} is assumed. "
            "If the picture is scrambled, add a line like 'interleave = bil'."
        )
    if not zipped:
        size = data.stat().st_size
        check_length(data, size, layout.end)
        if size > layout.end:
            notes.append(
                f"{data.name} holds {size} bytes, but its header describes only {layout.end}. "
                "The rest is not read: check the sizes and the data type."
            )
    opener = (lambda: gzip.open(data)) if zipped else None  # noqa: SIM115
    source = RawSource(data, f"ENVI, {interleave}", layout, opener)
    metadata = header_text.to_metadata(found, layout.shape[2], header, notes)
    crs, transform = _gdal.from_map_fields(found)
    extra = {**metadata.extra, "interleave": interleave}
    source.metadata = replace(metadata, crs=crs, transform=transform, extra=extra)
    source.files, source.notes = [data, header], notes
    return source


def _layout(found: Mapping[str, str], header: Path) -> Layout:
    rows, columns, bands = (_integer(found, n, header, 1) for n in ("lines", "samples", "bands"))
    code = _integer(found, "data type", header)
    if code not in _TYPES:
        raise InputError(
            f"In {header}, 'data type' is {code}{' (complex)' if code in (6, 9) else ''}. "
            f"Only real numbers can be read: {', '.join(map(str, _TYPES))}."
        )
    byte_order = _integer(found, "byte order", header, default=0)
    if byte_order > 1:
        raise InputError(f"In {header}, 'byte order' is {byte_order}. It must be 0 or 1.")
    interleave = header_text.scalar(found.get("interleave", "bsq")).lower()
    if interleave not in _ORDERS:
        raise InputError(f"In {header}, 'interleave' is {interleave!r}. Use bsq, bil or bip.")
    for name in ("major frame offsets", "minor frame offsets"):
        if any(header_text.numbers(found.get(name, "")) or ()):
            raise InputError(
                f"{header} has '{name}', which are not supported. "
                "Convert the file with gdal_translate first."
            )
    dtype = np.dtype("<>"[byte_order] + _TYPES[code])
    offset = _integer(found, "header offset", header, default=0)
    return Layout((rows, columns, bands), dtype, _ORDERS[interleave], offset)


def _integer(
    found: Mapping[str, str], name: str, header: Path, low: int = 0, default: int | None = None
) -> int:
    text = header_text.scalar(found.get(name, ""))
    if not text and default is not None:
        return default
    if not text:
        raise InputError(f"{header} gives no '{name}'. Add the line '{name} = ...'.")
    # "1.000" could be one or a thousand, so it is refused.
    match = re.fullmatch(r"\+?([0-9]{1,18})(\.0{0,2}|\.0{4,})?", text)
    if not match or int(match[1]) < low:
        raise InputError(
            f"In {header}, '{name}' is {text[:40]!r}. Write a plain whole number of at least {low}."
        )
    return int(match[1])


def _find_data(header: Path, size: int | None) -> Path:
    found = data_files_of(header)
    usual = [p for p in found if p.suffix.lower() in DATA_SUFFIXES or p.name == header.stem]
    found = usual or found
    if len(found) > 1:
        found = [path for path in found if path.stat().st_size == size] or found
    if not found:
        raise InputError(
            f"{header} has no data file beside it, such as {header.stem} or {header.stem}.img. "
            "Put the two in one folder under one name."
        )
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{header} could describe any of {names}. Name the data file instead.")
    return found[0]


def output_files(path: Path) -> list[Path]:
    """The data file and the header to write for `path`, which names either."""
    if path.suffix.lower() != ".hdr":
        header = header_of(path)
        return [path, header or path.with_suffix(".hdr")]
    if Path(path.stem).suffix.lower() in DATA_SUFFIXES[1:]:
        return [path.with_suffix(""), path]
    # A second data file under the same name would make the header ambiguous.
    older = [data for data in data_files_of(path) if data.suffix.lower() in DATA_SUFFIXES]
    return [older[0] if older else path.with_suffix(".img"), path]


def map_fields(metadata: Metadata) -> dict[str, str]:
    """The map fields as they were read, unless the georeferencing has changed since."""
    given = {n: v for n, v in metadata.extra.get("envi", {}).items() if n in _gdal.MAP_FIELDS}
    if _gdal.from_map_fields(given) == (metadata.crs, metadata.transform):
        return given
    return _gdal.to_map_fields(metadata.crs, metadata.transform)


def lost_in_envi(metadata: Metadata) -> list[str]:
    lost = ["ground control points"] * ("gcps" in metadata.extra)
    lost += ["RPCs"] * ("rpcs" in metadata.extra)
    lost += ["units that differ by band"] * (len(set(metadata.units or ())) > 1)
    if metadata.transform is not None:
        kept = _gdal.from_map_fields(map_fields(metadata))[1] or (1, 0, 0, 0, 1, 0)
        tolerance = 1e-7 * np.linalg.norm(metadata.transform[:2])
        if not np.allclose(kept, metadata.transform, rtol=1e-12, atol=tolerance):
            raise InputError(
                "An ENVI header cannot hold this scene's sheared or mirrored map grid. "
                "Write a GeoTIFF (.tif) instead."
            )
    return lost


def create_envi(paths: list[Path], shape: Shape, dtype: np.dtype[Any], metadata: Metadata) -> Sink:
    data, header = paths
    named = data.suffix.lower()[1:]
    interleave = named if named in _ORDERS else metadata.extra.get("interleave", "bsq")
    layout = {
        "samples": shape[1],
        "lines": shape[0],
        "bands": shape[2],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in _TYPES.items() if dtype == name),
        "interleave": interleave,
        "byte order": 0,
    }
    rest = header_text.from_metadata(metadata)
    rest = {n: v for n, v in rest.items() if n not in _gdal.MAP_FIELDS and n not in layout}
    header.write_bytes(header_text.format_fields(layout | map_fields(metadata) | rest).encode())
    return RawSink(data, Layout(shape, dtype.newbyteorder("<"), _ORDERS[interleave]))
