"""Move downloaded or imported files into the data folder, once they have proved readable."""

import io
import json
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import IO

import numpy as np

from rctv._runtime.folders import atomic_path
from rctv.data_scripts._download import MAX_FILE_BYTES, sha256
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._scenes import damaged
from rctv.data_scripts._source import DatasetFiles, writable_folder
from rctv.errors import InputError

RECORD_VERSION = 1
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError)

Contents = dict[str, Callable[[], IO[bytes]]]


@contextmanager
def contents_of(paths: Sequence[Path]) -> Iterator[Contents]:
    """Every file in these files, folders and zip archives, by NAME and FOLDER/NAME in lower case.

    Names from an archive are only ever looked up. They never decide where something is written.
    """
    contents: Contents = {}
    with ExitStack() as archives:
        for path in paths:
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                if file.suffix.lower() == ".zip" and file.is_file():
                    archive = archives.enter_context(_open_archive(file))
                    for member in archive.infolist():
                        for key in _keys(PureWindowsPath(file.stem, member.filename)):
                            contents.setdefault(key, partial(archive.open, member))
                elif file.is_file():
                    for key in _keys(file.absolute()):
                        contents.setdefault(key, partial(io.FileIO, file))
        yield contents


def holds(contents: Contents, source: DatasetFiles, scene: str) -> bool:
    names = source.files(scene)
    return bool(names) and all(source.short_name(name).lower() in contents for name in names)


def install_files(
    source: DatasetFiles, scene: str, preparation: Preparation, contents: Contents, origin: str
) -> None:
    """Copy the owner's files of one scene out of `contents`."""
    root, names = writable_folder(), source.files(scene)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=root) as staging:
        staged = [Path(staging, source.short_name(name)) for name in names]
        for path in staged:
            path.parent.mkdir(exist_ok=True)
            try:
                with (
                    contents[source.short_name(path).lower()]() as reader,
                    path.open("wb") as writer,
                ):
                    shutil.copyfileobj(reader, writer)
            except _ZIP_FAULTS as error:
                raise InputError(f"{path.name} cannot be unpacked: {error}.") from error
        try:
            for cube in source.read(staged, source.variable):
                preparation.finish(preparation.select(cube))
        except InputError as error:
            raise type(error)(str(error).replace(staging, origin)) from error
        for path, name in zip(staged, names, strict=True):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(root / name)
    (root / source.converted(scene)).unlink(missing_ok=True)
    _record(source, scene, names, origin)


def install_cube(
    source: DatasetFiles,
    scene: str,
    preparation: Preparation,
    path: Path,
    origin: str,
    variable: str | None = None,
) -> None:
    """Keep any readable cube as the scene, in NumPy's format and with its values unchanged."""
    (cube,) = source.read([path], variable)
    preparation.finish(preparation.select(cube))
    target = writable_folder() / source.converted(scene)
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(target) as temporary:
        np.save(temporary, cube)
    _record(source, scene, [source.converted(scene)], origin)


def verify(source: DatasetFiles, scene: str, paths: Sequence[Path]) -> bool:
    """Compare the files with the checksums taken when they came. False if there are none."""
    depth = next(
        len(PurePosixPath(name).parts)
        for name in (source.converted(scene), *source.files(scene))
        if PurePosixPath(name).name == paths[0].name
    )
    try:
        record = json.loads(_record_path(paths[0].parents[depth - 1], source, scene).read_bytes())
        checksums = [record["sha256"][source.short_name(path)] for path in paths]
    except (OSError, ValueError, KeyError, TypeError):
        return False
    for path, expected in zip(paths, checksums, strict=True):
        if sha256(path) != expected:
            raise damaged(source, scene, f"{path} has changed since it was stored.")
    return True


def _keys(path: PurePath) -> list[str]:
    return [path.name.lower(), f"{path.parent.name}/{path.name}".lower()]


def _open_archive(path: Path) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(path)
    except _ZIP_FAULTS as error:
        raise InputError(f"{path.name} is cut short or is not a zip archive.") from error
    for member in archive.infolist():
        name = PureWindowsPath(member.filename)  # Takes both kinds of slash, and drive letters.
        if name.anchor or ".." in name.parts:
            fault = "points outside the archive"
        elif member.file_size > MAX_FILE_BYTES:
            fault = f"unpacks to over {MAX_FILE_BYTES >> 30} GiB"
        else:
            continue
        archive.close()
        raise InputError(
            f"{path.name} is unsafe and was not unpacked: {member.filename!r} {fault}."
        )
    return archive


def _record_path(root: Path, source: DatasetFiles, scene: str) -> Path:
    return root / "records" / source.name / f"{scene}.json"


def _record(source: DatasetFiles, scene: str, names: Sequence[str], origin: str) -> None:
    root = writable_folder()
    checksums = {source.short_name(name): sha256(root / name) for name in names}
    path = _record_path(root, source, scene)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        record = {"version": RECORD_VERSION, "origin": origin, "sha256": checksums}
        temporary.write_text(json.dumps(record, indent=1), "utf-8")
