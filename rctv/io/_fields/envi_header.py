"""The text of an ENVI header: decoding, fields, and their meaning as metadata."""

import codecs
import locale
import re
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rctv.errors import InputError
from rctv.io._core.scene import Metadata

MAX_HEADER_BYTES = 16 << 20
DATA_SUFFIXES = ("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".envi", ".cube")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_COMMENT = (";", "#")
_NUMBER_LISTS = {
    "wavelength": "wavelengths",
    "fwhm": "fwhm",
    "bbl": "good_bands",
    "data gain values": "scales",
    "data offset values": "offsets",
}
_OTHER_SPELLINGS = {
    **{"wavelengths": "wavelength", "wavelength unit": "wavelength units", "fwhms": "fwhm"},
    **{"wavelengths units": "wavelength units", "band name": "band names"},
}
_MICROMETRES = {
    "nm|nanomet(er|re)s?": 1e-3,
    "[uµμ]m|microns?|micromet(er|re)s?": 1.0,
    "mm|millimet(er|re)s?": 1e3,
    "cm|centimet(er|re)s?": 1e4,
}
LAYOUT_FIELDS = (
    *("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order"),
    *("file type", "file compression", "data file", "major frame offsets", "minor frame offsets"),
)


def read_text(path: Path, notes: list[str]) -> str:
    """Return the header's text, in whichever encoding an editor left it."""
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(
            f"{path} is over {MAX_HEADER_BYTES >> 20} MiB, too large for an ENVI header. "
            "Name the text header or its data file."
        )
    text, assumed = decoded(path.read_bytes())
    if assumed:
        notes.append(
            f"{path.name} is not UTF-8, so its text was read as {assumed}. "
            "If names look wrong, save it as UTF-8."
        )
    return text


def decoded(raw: bytes) -> tuple[str, str | None]:
    """Return the text, and the name of its encoding if that had to be assumed."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, "replace"), None
    if raw[:8].count(0) == 4:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace"), None
    for encoding in ("utf-8", locale.getencoding()):
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding), None if encoding == "utf-8" else encoding
    # Byte by byte, since a header that two programs have edited may be UTF-8 in part.
    return legible(raw.decode("utf-8", "surrogateescape")), "cp1252"


def legible(text: str) -> str:
    """Read as Windows-1252 the bytes of a text or a file's name that were not UTF-8."""
    return text.translate(_WESTERN)


def parse_fields(text: str, path: Path) -> dict[str, str]:
    """Return lower-case field names, and their values as written, braces included."""
    text = re.sub("[\ufeff\u200b\x00\x1a]", "", text)
    lines = deque(re.split(r"\r*\n|\r", text))
    found: dict[str, str] = {}
    while lines:
        line = lines.popleft()
        name, equals, value = line.partition("=")
        name, value = " ".join(name.lower().split()), value.strip()
        if value.startswith(('"{', "'{")):
            value = value[1:].removesuffix(value[0])
        if not equals or name.startswith(_COMMENT):
            if line.strip().startswith("{") and found and not found[name := next(reversed(found))]:
                value = line.strip()  # the list opens on the line after its name
            else:
                continue
        if value.startswith("{"):
            value = _braced(name, value, lines, path)
        if name in LAYOUT_FIELDS and scalar(found.get(name) or value) != scalar(value):
            raise InputError(
                f"{path} gives '{name}' twice, as {found[name]} and {value}. Remove the wrong one."
            )
        found[name] = value
    return found


def _braced(name: str, first: str, lines: deque[str], path: Path) -> str:
    """Return the value that opens in `first`. Its other lines are taken from `lines`."""
    parts, depth = [first], first.count("{") - first.count("}")
    while depth > 0:
        if parts[-1].endswith("}"):
            # Free text may hold a lone {, so go on only if the next brace is a closing one.
            following = (brace[0] for line in lines if (brace := re.search("[{}]", line)))
            if next(following, None) != "}":
                break
        if not lines:
            raise InputError(
                f"In {path}, the {{ of '{name}' is never closed. "
                "The header may be cut short: copy it again, or add the }."
            )
        line = lines.popleft()
        if name == "description" or not line.lstrip().startswith(";"):
            parts.append(line.rstrip())
            depth += line.count("{") - line.count("}")
    value = "\n".join(parts)
    return value[: value.rindex("}") + 1]


def scalar(value: str) -> str:
    """Return a single value without braces, quotes or a comment after it."""
    return re.split(r";|\s#", value)[0].strip().strip("{}\"'").strip()


def items(value: str) -> list[str]:
    return [" ".join(item.split()) for item in value.strip("{}").split(",")]


def number(text: str) -> float:
    """Return a number as C, IDL or Fortran prints it. Whole numbers stay exact."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[+-]?[0-9]{1,20}", text):
        return int(text)
    return float(re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text))


def numbers(value: str) -> list[float] | None:
    listed = re.sub(r"(?<!\S)[;#].*", "", value.strip("{}"))
    try:
        return [number(item) for item in re.split(r"[\s,]+", listed) if item]
    except ValueError:
        return None


def to_metadata(found: Mapping[str, str], bands: int, path: Path, notes: list[str]) -> Metadata:
    """Interpret a header's fields. Those without a place in `Metadata` go to `extra["envi"]`."""
    rest = {name: value for name, value in found.items() if name not in LAYOUT_FIELDS and value}
    for name in list(rest):
        usual = _OTHER_SPELLINGS.get(spaced := name.replace("_", " "), spaced)
        known = (*_NUMBER_LISTS, *_OTHER_SPELLINGS.values(), "data ignore value")
        if usual in known and usual not in rest:
            rest[usual] = rest.pop(name)
    values: dict[str, Any] = {}
    for name, attribute in (*_NUMBER_LISTS.items(), ("band names", "band_names")):
        if name not in rest or not rest[name].strip("{} \n"):
            continue
        listed: list[Any] | None = (
            items(rest[name]) if name == "band names" else numbers(rest[name])
        )
        if listed and len(listed) == bands + 1 and listed[-1] == "":
            listed.pop()
        if listed is None or len(listed) != bands:
            fault = "is not all numbers" if listed is None else f"has {len(listed)} values"
            notes.append(f"'{name}' in {path.name} {fault} for {bands} bands, so it is not used.")
            continue
        del rest[name]
        kind = bool if name == "bbl" else float
        values[attribute] = tuple(listed) if name == "band names" else np.array(listed, kind)
    if units := scalar(rest.pop("wavelength units", "")):
        values["wavelength_units"] = units
    if units := scalar(rest.pop("data units", "")):
        values["units"] = (units,) * bands
    if (nodata := scalar(rest.pop("data ignore value", ""))).lower() not in ("", "none"):
        try:
            values["nodata"] = number(nodata)
        except ValueError:
            raise InputError(
                f"In {path}, 'data ignore value' is {nodata!r}. Write it as one plain number."
            ) from None
    return Metadata(**values, extra={"envi": rest})


def from_metadata(metadata: Metadata) -> dict[str, str]:
    """Return the header fields for everything but the layout and the georeferencing."""
    found = dict(metadata.extra.get("envi", {}))
    if metadata.wavelength_units:
        found["wavelength units"] = plain(metadata.wavelength_units)
    if metadata.units and len(set(metadata.units)) == 1:
        found["data units"] = plain(metadata.units[0])
    if "pixel_size" in metadata.extra:
        width, height, unit = metadata.extra["pixel_size"]
        found["pixel size"] = f"{{{width!r}, {height!r}, units={plain(unit)}}}"
    if metadata.nodata is not None:
        found["data ignore value"] = number_text(metadata.nodata)
    for name, attribute in _NUMBER_LISTS.items():
        if (values := getattr(metadata, attribute)) is not None:
            found[name] = braced_list([number_text(value) for value in values], 6)
    if metadata.band_names is not None:
        found["band names"] = braced_list([plain(name) for name in metadata.band_names], 1)
    return found


def format_fields(found: Mapping[str, Any]) -> str:
    return "ENVI\n" + "".join(f"{name} = {value}\n" for name, value in found.items())


def number_text(value: Any) -> str:
    """Return the shortest text that reads back as `value`."""
    whole = isinstance(value, int | np.integer | np.bool_)
    return str(int(value)) if whole else repr(float(value)).removesuffix(".0")


def micrometres_in(unit: str | None) -> float | None:
    """Return the size of a unit of length, under any of its usual names."""
    name = (unit or "").strip().lower()
    return next((size for names, size in _MICROMETRES.items() if re.fullmatch(names, name)), None)


def plain(text: str) -> str:
    # A header has no way to escape its own punctuation.
    return " ".join(text.translate(str.maketrans("{},", "();")).split()).lstrip(";")


def braced_list(texts: list[str], per_line: int) -> str:
    # GDAL stops reading a header at a very long line.
    lines = (", ".join(texts[at : at + per_line]) for at in range(0, len(texts), per_line))
    return "{\n " + ",\n ".join(lines) + "}"
