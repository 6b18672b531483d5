"""A TIFF whose cube is spread over pages. tifffile finds its axes, and GDAL decodes the pages."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Request
from rctv.io._core.raw import Layout, RawSource
from rctv.io._core.scene import Metadata, completed
from rctv.io._core.sink import Writer
from rctv.io._core.source import MAX_STATED_BANDS, Source, Window, check_bands, check_length
from rctv.io._formats.tiff.microscopy import Rewrite, describe, shaped_wavelengths
from rctv.io._gdal.dataset import dataset, spans
from rctv.io._gdal.tags import raster_metadata
from rctv.io._tree.dimensions import Axes, find_axes, unnamed_axis_note

_GEO_TAGS = (33550, 33922, 34264, 34735, 42112)  # the last is GDAL's metadata
_SHARED = ("tags", "domains", "gcps", "gcps_crs", "rpcs")  # by all pages
_REDUCED_OR_MASK = 0b101
_AXIS_NAMES = {
    **{"Y": "y", "X": "x", "C": "channel", "S": "channel", "E": "wavelength"},
    **{"T": "time", "Z": "depth", "I": "", "Q": ""},
}
_PAGES_ARE_MISSING = re.compile("page offset|corrupted|missing|failed to read|invalid offset")


@dataclass(frozen=True)
class _Series:
    """The pages of one image. `offset` is where its values begin, if they are one plain array."""

    shape: tuple[int, ...]
    letters: str
    pages: list[Any]
    kind: str = "generic"
    offset: int | None = None


class StackSource(Source):
    def __init__(self, path: Path, tiff: Any, series: _Series, axes: Axes) -> None:
        key = series.pages[0].keyframe
        kind = {"imagej": "ImageJ stack", "ome": "OME-TIFF"}.get(series.kind, "TIFF stack")
        super().__init__(path, kind, axes.shape, key.dtype)
        axes.tell(self)
        self._axes, self._raw = axes, None
        self.rewrite: Rewrite | None = None
        if series.offset is not None and axes.bands is not None:
            stored = key.dtype.newbyteorder(tiff.byteorder)
            layout = Layout(axes.shape, stored, axes.order, series.offset)
            check_length(path, path.stat().st_size, layout.end)
            self._raw = RawSource(path, kind, layout)
            return
        self._page_letters = _squeezed(key.axes, key.shape)
        leading = len(series.shape) - len(self._page_letters)
        if prod(series.shape[:leading]) != len(series.pages) or "Z" in self._page_letters:
            raise InputError(
                f"The pages of {path} are not the planes of its {'×'.join(map(str, series.shape))} "
                "array. If it is cut short, copy it again; else save it with a page a band."
            )
        openers = []
        for page in series.pages:
            file = Path(page.parent.filehandle.path)
            ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
            check_length(file, file.stat().st_size, max(ends, default=0))
            openers.append(partial(_open_page, file, page.offset))
            self.files += [file] * (file not in self.files and not file.samefile(path))
        self._pages: Any = np.array(openers, object).reshape(series.shape[:leading])

    def _read(self, window: Window) -> Array:
        if self._raw is not None:
            return self._raw.read(window)
        sizes, letters = self._axes.stored, self._page_letters
        ranges = [
            slice(*span.indices(size)[:2]) if isinstance(span, slice) else slice(0, 1)
            for span, size in zip(self._axes.index(window), sizes, strict=True)
        ]
        block = np.empty([span.stop - span.start for span in ranges], self.dtype)
        pages = self._pages[(*ranges[: self._pages.ndim], ...)]
        within = dict(zip(letters, ranges[self._pages.ndim :], strict=True))
        area = spans((within.get("Y", slice(0, 1)), within.get("X", slice(0, 1))))
        for place, page in np.ndenumerate(pages):
            with page() as opened:
                planes = opened.read(window=area)[within.get("S", slice(0, 1))]
            if letters.endswith("S"):
                planes = planes.transpose(1, 2, 0)
            block[place] = planes.reshape(block.shape[pages.ndim :])
        kept = (slice(None) if isinstance(span, slice) else 0 for span in self._axes.index(window))
        return self._axes.to_cube(block[tuple(kept)])

    def rewriter(self, path: Path, dtype: np.dtype[Any]) -> Writer | None:
        is_tiff = path.suffix.lower() in (".tif", ".tiff")
        return self.rewrite(dtype) if is_tiff and self.rewrite and len(self.files) == 1 else None


def open_stack(request: Request, notes: list[str]) -> Source | None:
    """Open a cube that is spread over pages. Return None if the first page is the whole cube."""
    import tifffile

    path = request.path
    with _complaints() as complaints, tifffile.TiffFile(path) as tiff:
        first = tiff.pages.first
        _check_planes(path, tiff)
        pages = [page for page in tiff.pages if _is_image(page)]
        is_geo = any(code in first.tags for code in _GEO_TAGS)
        # GDAL copies a stack's description into a file that is laid out otherwise.
        outdated = first.is_imagej and first.samplesperpixel > 4
        if first.samplesperpixel > 1 and (is_geo or outdated) and request.variable is None:
            if len(pages) > 1:
                notes.append(f"{path.name} holds {len(pages)} images. Only the first is read.")
            return None
        series = _choose(request, _all_series(tiff, pages), notes)
        if series.kind == "generic" and re.match(r'{"shape": \[\d+, \d+, ', first.description):
            complaints += ["pages are missing"] * (len(pages) > 1)
        if lost := [text for text in complaints if _PAGES_ARE_MISSING.search(text)]:
            detail = re.sub(r"<[^>]*> ?", "", lost[0])
            raise InputError(f"{path} is damaged or cut short ({detail}). Copy it again.")
        described = (tiff.shaped_metadata or [{}])[0] if series.kind == "shaped" else {}
        named = series.kind in ("imagej", "ome") or "axes" in described
        alone = series.pages[0].offset == first.offset and prod(series.shape) == first.size
        # GDAL would read only the top plane of a page that is a volume.
        if (
            alone
            and first.imagedepth == 1
            and (is_geo or not (named or request.band_axis is not None))
        ):
            return None
        axes = _axes(request, series, named, described)
        source = StackSource(path, tiff, series, axes)
        with _open_page(path, series.pages[0].offset) as opened:
            page = raster_metadata(opened, source.notes)
        if source.band_axis is not None and series.letters[source.band_axis] != "S":
            shared = {name: page.extra[name] for name in _SHARED if name in page.extra}
            page = Metadata(
                nodata=page.nodata, crs=page.crs, transform=page.transform, extra=shared
            )
            source.unread += ["tags of single pages"] * (42112 in first.tags)
        source.metadata, source.rewrite = describe(
            tiff, series.kind, series.letters, source, described
        )
        source.metadata = completed(source.metadata, _without_defaults(page, source.metadata))
    if request.band_axis is None and _planes_are_a_guess(source, series, axes):
        source.notes.append(unnamed_axis_note(path.name, series.shape, 0))
    return source


def _check_planes(path: Path, tiff: Any) -> None:
    """Refuse too many planes before tifffile makes an object of each."""
    for count in re.findall(r'Size[CZT]="(\d+)"', tiff.pages.first.description):
        check_bands(path, int(count))
    with suppress(IndexError):
        tiff.pages[MAX_STATED_BANDS]
        check_bands(path, f"over {MAX_STATED_BANDS}")


def _planes_are_a_guess(source: Source, series: _Series, axes: Axes) -> bool:
    """Tell whether a stack's planes were taken for bands with nothing to show that they are.

    tifffile calls the first axis of any array channels in an ImageJ or OME file. So that name is
    doubted too, if there are more channels than columns.
    """
    metadata, letter = source.metadata, series.letters[0]
    described = metadata.wavelengths is not None or metadata.band_names is not None
    if source.band_axis != 0 or described or axes.note:
        return False
    doubted = series.kind != "shaped" and source.shape[2] > source.shape[1]
    return letter in "IQZT" or (letter == "C" and doubted)


def _without_defaults(page: Metadata, own: Metadata) -> Metadata:
    """Leave out a resolution that says nothing, or that the pixel size says better."""
    tags = page.extra.get("tags", {})
    if "pixel_size" in own.extra or tags.get("TIFFTAG_XRESOLUTION") == "1":
        tags = {name: text for name, text in tags.items() if "RESOLUTION" not in name}
    tags = {name: text for name, text in tags.items() if text != "tifffile.py"}
    return replace(page, extra={**page.extra, "tags": tags})


def _all_series(tiff: Any, pages: list[Any]) -> list[_Series]:
    found = [one for one in tiff.series if _is_image(one)]
    found = found or tiff.series
    if any(one.kind not in ("generic", "uniform") and len(one.shape) > 2 for one in found) or (
        len(pages) == 1 and len(found) == 1
    ):
        for one in found:
            if any(page is None for page in one.pages):
                raise InputError(
                    f"{tiff.filehandle.path} lacks some of its planes. If they are in other "
                    "files, put those beside it."
                )
        return [
            _Series(
                tuple(size for size in one.shape if size > 1 or len(one.shape) <= 3),
                one.axes if len(one.shape) <= 3 else _squeezed(one.axes, one.shape),
                list(one.pages),
                one.kind,
                None if one.is_multifile else one.dataoffset,
            )
            for one in found
        ]
    # Pages of one size and type belong together, however they were written.
    groups = defaultdict(list)
    for page in pages:
        groups[page.shape, page.dtype].append(page)
    return [
        _Series((len(group), *shape), f"I{group[0].axes}", group)
        if len(group) > 1
        else _Series(shape, group[0].axes, group)
        for (shape, _), group in groups.items()
    ]


def _choose(request: Request, series: list[_Series], notes: list[str]) -> _Series:
    sizes = ", ".join(f"{n} ({'×'.join(map(str, one.shape))})" for n, one in enumerate(series, 1))
    if request.variable is not None:
        if request.variable not in map(str, range(1, len(series) + 1)):
            raise InputError(
                f"{request.path} has no variables, only the numbered images {sizes}. "
                "Give one of these numbers, or leave out --variable."
            )
        return series[int(request.variable) - 1]
    largest = max(series, key=lambda one: prod(one.shape))
    if len(series) > 1:
        notes.append(
            f"{request.path.name} holds the images {sizes}. Only number "
            f"{series.index(largest) + 1} is read; --variable chooses another."
        )
    return largest


def _axes(request: Request, series: _Series, named: bool, described: dict[str, Any]) -> Axes:
    import tifffile

    label, shape = request.path.name, series.shape
    if series.kind != "shaped" or named or "S" in series.letters or len(shape) != 3:
        names = [_AXIS_NAMES.get(a, tifffile.TIFF.AXES_NAMES.get(a, a)) for a in series.letters]
        if len(shape) > 3:
            names = [f"{a} {name}".strip() for a, name in zip(series.letters, names, strict=True)]
        axes = find_axes(label, shape, request.band_axis, names=names)
        # ImageJ calls the planes of any plain stack slices.
        return replace(axes, note=None) if series.kind == "imagej" else axes
    # tifffile calls the last two axes of any array Y and X.
    counts = [len(shaped_wavelengths(described))]
    axes = find_axes(label, shape, request.band_axis, band_counts=counts)
    if not axes.assumed:
        return axes
    guess = 2 if shape[2] < shape[0] else 0
    return replace(find_axes(label, shape, guess), note=unnamed_axis_note(label, shape, guess))


def _open_page(path: Path, offset: int) -> Any:
    return dataset(path, "GTiff", f"GTIFF_DIR:off:{offset}:{{}}")


def _is_image(item: Any) -> bool:
    return not item.keyframe.subfiletype & _REDUCED_OR_MASK


def _squeezed(letters: str, shape: tuple[int, ...]) -> str:
    return "".join(letter for letter, size in zip(letters, shape, strict=True) if size > 1)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs, since it goes on after damage with the pages that it has."""
    texts: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        texts.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield texts
    finally:
        logger.removeFilter(keep)
