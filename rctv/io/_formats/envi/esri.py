"""ESRI's raw rasters, with the block of wavelengths that some cameras add to the header."""

import re
from pathlib import Path

import numpy as np

from rctv.io._core.scene import Metadata, completed
from rctv.io._core.source import Source, check_length
from rctv.io._fields import envi_header
from rctv.io._formats._local_only import local_files
from rctv.io._gdal.dataset import dataset
from rctv.io._gdal.source import RasterSource

_BLOCK = re.compile(r"^\s*WAVELENGTHS\b(.*?)^\s*WAVELENGTHS_END", re.I | re.M | re.S)
_LAYOUT = re.compile(
    r"byteorder|layout|n(rows|cols|bands|bits)|\w+bytes|pixeltype|ul.map|.dim|nodata"
)


def is_esri(text: str) -> bool:
    return re.search(r"(^|[\r\n])\s*nrows\s+\d", text, re.IGNORECASE) is not None


def open_esri(header: Path, text: str, data: Path) -> Source:
    files = local_files(data)
    with dataset(data, "EHdr") as opened:
        source = RasterSource(data, "ESRI raster", opened, [*files, header])
    source.output_suffix = ".hdr"
    text = re.sub(r"\r\n?", "\n", text)
    lines = [line.split(None, 1) for line in _BLOCK.sub("", text).splitlines()]
    fields = {line[0].lower(): line[1].strip() for line in lines if len(line) == 2}
    skipped = int(fields.get("skipbytes", 0))
    check_length(data, data.stat().st_size, skipped + source.nbytes)
    units = fields.pop("wavelength_units", None)
    tags = {
        n.upper(): t for n, t in fields.items() if n.isidentifier() and not _LAYOUT.fullmatch(n)
    }
    wavelengths = None
    if block := _BLOCK.search(text):
        listed = envi_header.numbers(block[1]) or []
        if len(listed) == source.shape[2]:
            wavelengths = np.array(listed, float)
        else:
            source.notes.append(
                f"WAVELENGTHS in {header.name} is not one number for each of "
                f"{source.shape[2]} bands, so it is not used."
            )
    own = Metadata(wavelengths=wavelengths, wavelength_units=units, extra={"tags": tags})
    source.metadata = completed(source.metadata, own)
    return source
