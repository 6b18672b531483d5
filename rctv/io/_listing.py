"""The cubes in a folder."""

from pathlib import Path

from rctv.io._core.format import Claim, formats, known_suffixes
from rctv.io._core.source import reading
from rctv.io._formats import envi, folder
from rctv.io._gdal.side_files import header_of


def list_cubes(top: Path) -> list[Path]:
    """List the cubes in `top` and its subfolders, found by name: a damaged one counts.

    An ENVI cube is listed by its header. Side files, previews and hidden files are passed over.
    """
    with reading(top):
        if any(one.claim(top, b"") == Claim.CERTAIN for one in formats()):
            return [top]
        entries = folder.visible_entries(top)
        files = [path for path in entries if not path.is_dir()]
        suffixes = known_suffixes()
        cubes = [path for path in files if _is_cube(path, suffixes, files)]
        if bands := folder.band_series(files):
            cubes = [top, *(path for path in cubes if path not in bands)]
        for inner in entries:
            if inner.is_dir() and not top.resolve().is_relative_to(inner.resolve()):
                found = list_cubes(inner)
                # Archives often unpack to scene/scene/.
                wrapped = found == [inner / inner.name] and found[0].is_dir()
                cubes += [inner] if wrapped and len(folder.visible_entries(inner)) == 1 else found
    return sorted(cubes)


def _is_cube(path: Path, suffixes: set[str], files: list[Path]) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".hdr":
        if envi.data_files_of(path):
            return True
        described = (other for other in files if path.stem in (other.stem, other.name))
        return not any(other != path and other.suffix.lower() in suffixes for other in described)
    if suffix in (".img", ".bsq", ".bil", ".bip"):
        return header_of(path) is None
    return suffix in suffixes and not (suffix in folder.DRIVERS and folder.is_preview(path))
