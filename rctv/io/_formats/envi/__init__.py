"""ENVI: a text header beside a file of raw values."""

import gzip
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Claim, Format, Request, known_suffixes
from rctv.io._core.raw import Layout, RawSource
from rctv.io._core.sink import Writer
from rctv.io._core.source import Source, Window, check_bands, check_length, reading
from rctv.io._fields import envi_header
from rctv.io._fields.envi_header import DATA_SUFFIXES
from rctv.io._formats.envi import output
from rctv.io._formats.envi.esri import is_esri, open_esri
from rctv.io._formats.envi.output import ORDERS, TYPES
from rctv.io._formats.envi.plausibility import better_layout
from rctv.io._gdal.dataset import dataset, spans
from rctv.io._gdal.side_files import add_aux, add_product_xml, header_of, sibling
from rctv.io._gdal.tags import header_metadata

_OTHER_SUFFIXES = (".xml", ".sta", ".txt", ".prj", ".png", ".jpg", ".html", ".ovr", ".enp")


class EnviSource(RawSource):
    def add_mask(self, mask: Path) -> None:
        """Use the mask that GDAL keeps in a TIFF beside the data."""
        with dataset(mask, "GTiff") as opened:
            self.has_mask = (*opened.shape, opened.count) == (*self.shape[:2], 1)
        self._mask = mask
        self.files.append(mask)
        if not self.has_mask:
            self.notes.append(f"{mask.name} is not one mask for all bands, so it is not used.")

    def read_mask(self, window: Window) -> Array | None:
        if not self.has_mask:
            return super().read_mask(window)
        with reading(self._mask), dataset(self._mask, "GTiff") as opened:
            return opened.read(1, window=spans(window)) == 0


def data_files_of(header: Path) -> list[Path]:
    """Return the files that `header` may describe: by their names, or by their size if the name is
    that of another format."""
    stem, taken = header.stem.lower(), known_suffixes()
    names = sorted(name for name in os.listdir(header.parent) if name.lower().startswith(stem))  # noqa: PTH208
    found = [
        path
        for path in map(header.with_name, names)
        if stem in (path.name.lower(), path.stem.lower())
        and path.suffix.lower() not in _OTHER_SUFFIXES
        and path.is_file()
        and (path.suffix.lower() not in taken or _fits_exactly(header, path))
    ]
    return [path for path in found if header.stem in (path.name, path.stem)] or found


def _fits_exactly(header: Path, data: Path) -> bool:
    with suppress(InputError, OSError):
        found = envi_header.parse_fields(envi_header.read_text(header, []), header)
        return data != header and _layout(found, header).end == data.stat().st_size
    return False


def _claims(path: Path, start: bytes) -> Claim:
    if not start or (header := header_of(path)) is None:
        return Claim.NONE
    # Raw values can begin with anything.
    return Claim.CERTAIN if _fits_exactly(header, path) else Claim.SIDE_FILE


def open_envi(request: Request) -> Source:
    path, notes = request.path, list[str]()
    data = None if path.suffix.lower() == ".hdr" else path
    header = path if data is None else header_of(data) or path
    text = envi_header.read_text(header, notes)
    found = envi_header.parse_fields(text, header)
    if "samples" not in found and is_esri(text):
        return open_esri(header, text, data or _find_data(header, None))
    if envi_header.scalar(found.get("file type", "")).lower() == "tiff" and data is None:
        raise InputError(f"{header} describes a TIFF file. Name that file instead.")
    if not found.keys() & {"samples", "lines", "bands"}:
        raise InputError(
            f"{header} is not an ENVI header: it has no 'samples', 'lines' or 'bands'. "
            "Check that it is the right file."
        )
    layout = _layout(found, header)
    check_bands(header, layout.shape[2])
    zipped = _integer(found, "file compression", header, default=0) == 1
    data = data or _find_data(header, None if zipped else layout.end)
    if "interleave" not in found and data.suffix.lower()[1:] in ORDERS:
        layout = replace(layout, order=ORDERS[data.suffix.lower()[1:]])
    interleave = next(name for name, order in ORDERS.items() if order == layout.order)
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
        if line := better_layout(data, layout, ORDERS):
            notes.append(
                f"As {header.name} describes them, the values look like noise. They make a far "
                f"smoother cube with '{line}', so check the header's byte order and interleave."
            )
    opener = (lambda: gzip.open(data)) if zipped else None  # noqa: SIM115
    source = EnviSource(data, f"ENVI, {interleave}", layout, opener)
    metadata = header_metadata(found, layout.shape[2], header, notes)
    source.metadata = replace(metadata, extra={**metadata.extra, "interleave": interleave})
    source.files, source.notes, source.output_suffix = [data, header], notes, ".hdr"
    add_aux(source)
    add_product_xml(source)
    source.unread += ["overviews"] * Path(f"{data}.ovr").is_file()
    if (mask := Path(f"{data}.msk")).is_file():
        source.add_mask(mask)
    return source


def _layout(found: Mapping[str, str], header: Path) -> Layout:
    rows, columns, bands = (_integer(found, n, header, 1) for n in ("lines", "samples", "bands"))
    code = _integer(found, "data type", header)
    if code not in TYPES:
        raise InputError(
            f"In {header}, 'data type' is {code}{' (complex)' if code in (6, 9) else ''}. "
            f"Only real numbers can be read: {', '.join(map(str, TYPES))}."
        )
    byte_order = _integer(found, "byte order", header, default=0)
    if byte_order > 1:
        raise InputError(f"In {header}, 'byte order' is {byte_order}. It must be 0 or 1.")
    interleave = envi_header.scalar(found.get("interleave", "bsq")).lower()
    if interleave not in ORDERS:
        raise InputError(f"In {header}, 'interleave' is {interleave!r}. Use bsq, bil or bip.")
    for name in ("major frame offsets", "minor frame offsets"):
        if any(envi_header.numbers(found.get(name, "")) or ()):
            raise InputError(
                f"{header} has '{name}', which are not supported. "
                "Convert the file with gdal_translate first."
            )
    dtype = np.dtype("<>"[byte_order] + TYPES[code])
    offset = _integer(found, "header offset", header, default=0)
    return Layout((rows, columns, bands), dtype, ORDERS[interleave], offset)


def _integer(
    found: Mapping[str, str], name: str, header: Path, low: int = 0, default: int | None = None
) -> int:
    text = envi_header.scalar(found.get(name, ""))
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
        for suffix in (".tif", ".tiff"):
            if tiff := sibling(header, header.stem + suffix):
                raise InputError(f"{header} describes a TIFF file. Name {tiff.name} instead.")
        raise InputError(
            f"{header} has no data file beside it, such as {header.stem} or {header.stem}.img. "
            "Put the two in one folder under one name."
        )
    if len(found) > 1:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{header} could describe any of {names}. Name the data file instead.")
    return found[0]


def output_files(path: Path) -> list[Path]:
    """Return the data file and the header to write for `path`, which names either."""
    if path.suffix.lower() != ".hdr":
        header = header_of(path)
        return [path, header or path.with_suffix(".hdr")]
    if Path(path.stem).suffix.lower() in DATA_SUFFIXES[1:]:
        return [path.with_suffix(""), path]
    # A second data file under the same name would make the header ambiguous.
    older = [data for data in data_files_of(path) if data.suffix.lower() in DATA_SUFFIXES]
    return [older[0] if older else path.with_suffix(".img"), path]


FORMAT = Format(
    name="ENVI",
    open=open_envi,
    suffixes=(".hdr",),
    claims=_claims,
    writer=Writer(
        create=output.create,
        suffixes=(".hdr", *DATA_SUFFIXES),
        files=output_files,
        dtype=lambda dtype: np.dtype(np.int16) if dtype == np.int8 else dtype,
        lost=output.lost,
        hidden=output.only_in_aux,
        hidden_in="the .aux.xml beside the output, which GDAL reads but ENVI does not",
    ),
)
