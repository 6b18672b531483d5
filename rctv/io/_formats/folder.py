"""A folder with one image a band."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.io._core.format import Claim, Format
from rctv.io._core.scene import Metadata, contents, stated
from rctv.io._core.source import Source, Window, check_bands, reading, window_shape
from rctv.io._fields.envi_header import legible
from rctv.io._gdal.dataset import dataset, spans
from rctv.io._gdal.tags import raster_metadata

DRIVERS = {
    **{".png": "PNG", ".tif": "GTiff", ".tiff": "GTiff", ".bmp": "BMP", ".pgm": "PNM"},
    **{".jpg": "JPEG", ".jpeg": "JPEG", ".jp2": "JP2OpenJPEG"},
}
_TAGS = ("tags", "band_tags", "domains", "gcps", "rpcs")
_NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?)")
_PREVIEW = re.compile(r"(?<![a-z])(s?rgb|preview|thumb(nail)?|quicklook)(?![a-z])")


class FolderSource(Source):
    def __init__(self, folder: Path) -> None:
        notes: list[str] = []
        images = _band_images(folder, notes)
        check_bands(folder, len(images))
        formats, parts = [], []
        for image in images:
            with reading(image), _open(image) as opened:
                formats.append((opened.height, opened.width, opened.dtypes[0]))
                parts.append(raster_metadata(opened, notes) if opened.count == 1 else Metadata())
            if formats[-1] != formats[0]:
                first, last = ("{}×{} {}".format(*one) for one in (formats[0], formats[-1]))
                raise InputError(
                    f"{image} is {last}, but {images[0].name} is {first}. Every band needs the "
                    "same size and type: move other images out of the folder."
                )
        rows, columns, dtype = formats[0]
        super().__init__(folder, "folder of band images", (rows, columns, len(images)), dtype)
        self.files, self.notes = images, notes
        self.unread = ["tags of single images"] * any(contents(part, *_TAGS) for part in parts)
        self.metadata = replace(
            _joined(parts), band_names=tuple(legible(image.stem) for image in images)
        )

    def _read(self, window: Window) -> Array:
        planes = np.empty((self.shape[2], *window_shape(window)), self.dtype)
        for plane, image in zip(planes, self.files, strict=True):
            with reading(image), _open(image) as opened:
                plane[...] = _grey(image, opened, window)
        return planes.transpose(1, 2, 0)


def _open(image: Path) -> Any:
    return dataset(image, DRIVERS[image.suffix.lower()])


def _grey(image: Path, opened: Any, window: Window) -> Array:
    """Read the grey level, also of an image stored with a palette, as RGB or with alpha."""
    channels = opened.read(window=spans(window))
    if opened.colorinterp[0].name == "palette":
        colours = opened.colormap(1)
        palette = np.array([colours[index][:3] for index in range(len(colours))], channels.dtype)
        channels = palette.T[:, channels[0]]
    if len(channels) > 4 or (len(channels) > 2 and (channels[1:3] != channels[0]).any()):
        raise InputError(
            f"{image} is in colour or has several bands, so it cannot be one band of a cube. "
            "Move it out of the folder, or name it directly if it is the cube."
        )
    return channels[0]


def _joined(parts: list[Metadata]) -> Metadata:
    """Return what all the bands agree on, and the lists that each has an entry for."""
    values: dict[str, Any] = {}
    for name, first in stated(parts[0]).items():
        found = [getattr(part, name) for part in parts]
        if name == "extra" or any(value is None for value in found):
            continue
        if isinstance(first, np.ndarray):
            values[name] = np.concatenate(found)
        elif name == "units":
            values[name] = tuple(units[0] for units in found)
        elif len(set(map(repr, found))) == 1:
            values[name] = first
    return Metadata(**values)


def visible_entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "__MACOSX")))


def is_preview(image: Path) -> bool:
    return _PREVIEW.search(image.stem.lower()) is not None


def band_series(files: list[Path]) -> list[Path]:
    """Return the numbered images among `files`, if they look like the bands of one cube."""
    images = [path for path in files if path.suffix.lower() in DRIVERS and not is_preview(path)]
    numbered = [path for path in images if _NUMBER.search(path.stem)]
    # Fewer are more likely maps or pictures beside a cube, as are any that share its name.
    others = {path.stem for path in files if path.suffix.lower() not in DRIVERS}
    numbered = [path for path in numbered if path.stem not in others]
    starts = Counter((_pieces(path)[0], path.suffix.lower()) for path in numbered)
    if max(starts.values(), default=0) < 3:
        return []
    for image in numbered:
        with suppress(InputError), reading(image), _open(image) as opened:
            is_cube = opened.count > 1 or opened.subdatasets or "images=" in str(opened.tags())
            return [] if is_cube and opened.driver in ("GTiff", "JP2OpenJPEG") else numbered
    return numbered


def _band_images(folder: Path, notes: list[str]) -> list[Path]:
    """Return the one numbered series of images in `folder`, in natural order."""
    entries = visible_entries(folder)
    images = [path for path in entries if path.suffix.lower() in DRIVERS and path.is_file()]
    folders = [path for path in entries if path.is_dir() and not path.is_symlink()]
    if not images and len(folders) == 1:  # archives often unpack to scene/scene/
        return _band_images(folders[0], notes)
    if not images:
        raise InputError(
            f"{folder} holds no band images ({', '.join(DRIVERS)}). "
            "Name the folder of one scene, or a cube file."
        )
    images = [path for path in images if not is_preview(path)] or images
    images.sort(key=lambda path: (_pieces(path), path.name))
    series = defaultdict(list)
    for path in images:
        pieces = _pieces(path)
        series[pieces[0] if len(pieces) > 1 else None, DRIVERS[path.suffix.lower()]].append(path)
    several = {key: paths for key, paths in series.items() if len(paths) > 1}
    found = [paths for key, paths in several.items() if key[0] is not None]
    if not found:
        notes.append(f"The images in {folder} are not one numbered series: check the band order.")
        return images
    if len(found) > 1 or _is_grid(found[0]):
        spans = ", ".join(f"{paths[0].name} to {paths[-1].name}" for paths in found)
        raise InputError(
            f"{folder} holds more than one series of images ({spans}). "
            "Put each scene's bands in a folder of their own."
        )
    if skipped := [path.name for path in images if path not in found[0]]:
        notes.append(f"Not read as bands, since their names differ: {', '.join(skipped)}.")
    return found[0]


def _pieces(path: Path) -> list[Any]:
    """Return text and numbers in turn, so that band_2 sorts before band_10."""
    pieces = _NUMBER.split(path.stem.lower())
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _is_grid(paths: list[Path]) -> bool:
    """Tell whether names run like scene1_b1, scene1_b2, scene2_b1, scene2_b2."""
    columns = zip(*(_pieces(path)[1::2] for path in paths), strict=False)
    counts = [count for column in columns if (count := len(set(column))) > 1]
    return len(counts) == 2 and counts[0] * counts[1] == len(paths)


FORMAT = Format(
    name="band images",
    open=lambda request: FolderSource(request.path),
    claims=lambda path, start: Claim.NONE if start else Claim.LAST_RESORT,
)
