"""XML files that users supply."""

import re
from pathlib import Path
from xml.etree import ElementTree

from rctv.errors import InputError
from rctv.io._fields.envi_header import decoded

_MAX_BYTES = 64 << 20


def parse_xml(path: Path) -> ElementTree.Element:
    """Return the root element, in whichever encoding an editor left the file."""
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES >> 20} MiB, too large for metadata.")
    text = decoded(path.read_bytes())[0].lstrip("\ufeff \t\r\n").rstrip("\x1a\0 \t\r\n")
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError(f"{path} has a DOCTYPE, which can stand for anything. Remove it.")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(
            f"{path} is not well-formed XML: {error}. Correct it, or copy it again."
        ) from None
