"""Get a data set's missing scenes, from its servers or from files that the user has."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from rich.console import Console

from rctv._runtime.folders import data_folder
from rctv.data_scripts._blame import LibraryError
from rctv.data_scripts._download import DownloadError, ServerUnusableError, download
from rctv.data_scripts._hosts import actual_url, is_on_hub, shown
from rctv.data_scripts._hub import download_from_hub, token_for
from rctv.data_scripts._install import contents_of, holds, install_cube, install_files
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._scenes import is_available, prepare
from rctv.data_scripts._source import DatasetFiles, Remote, writable_folder
from rctv.errors import InputError


def fetch(
    source: DatasetFiles,
    scenes: Sequence[str],
    preparation: Preparation,
    console: Console,
    *,
    replace: bool = False,
    verify: bool = True,
) -> None:
    """Download and prepare what is missing. One scene's failure does not stop the others."""
    wanted = [scene for scene in scenes if not is_available(source, scene, preparation) or replace]
    for scene in scenes:
        if scene not in wanted:
            prepare(source, scene, preparation)
    if not wanted:
        return
    if source.offers is None:
        raise source.missing(wanted[0])
    if is_on_hub(first := source.offers(wanted[0])[0][0]):
        token_for(first)  # Without one, stop before anything is written.
    console.print(f"{source.label}: {source.terms}")
    failures: dict[tuple[Remote, ...], InputError] = {}
    with _exclusive(console):
        # Another process may have fetched them while this one waited.
        wanted = [
            scene for scene in wanted if replace or not is_available(source, scene, preparation)
        ]
        for scene in list(wanted):
            offers = [tuple(offer) for offer in source.offers(scene)]
            for offer in offers:
                if scene in wanted and offer not in failures:
                    if replace:
                        _forget(offer)
                    failure = _take(offer, source, scene, wanted, preparation, console, verify)
                    if failure:
                        failures[offer] = failure
                        if offer != offers[-1]:
                            console.print(f"{failure} Trying the next source.")
            if all(isinstance(failures.get(offer), ServerUnusableError) for offer in offers):
                break
    if wanted:
        tried = [tuple(offer) for scene in wanted for offer in source.offers(scene)]
        causes = dict.fromkeys(str(failures[offer]) for offer in tried if offer in failures)
        raise InputError(
            f"Could not get {source.label} ({', '.join(wanted)}).\n"
            + "".join(f"- {cause}\n" for cause in causes)
            + "Repeat the command to go on from here, or get the files another way and run: "
            f"rctv-data import {source.name} PATH"
        )


def _take(
    offer: Sequence[Remote],
    source: DatasetFiles,
    scene: str,
    wanted: list[str],
    preparation: Preparation,
    console: Console,
    verify: bool,
) -> InputError | None:
    """Fetch one offer and strike from `wanted` every scene that it holds. Returns any failure."""
    address, folder = shown(actual_url(offer[0])), _download_folder(offer)
    try:
        files = [
            download_from_hub(remote, folder, verify=verify)
            if is_on_hub(remote)
            else download(remote, folder, console, verify=verify)
            for remote in offer
        ]
    except DownloadError as error:
        with suppress(OSError):
            folder.rmdir()  # It stays if it holds something to resume.
        return error
    paths = [file.path for file in files]
    kept = f"The download is kept in {folder}, and the same command goes on from it."
    failure = None
    try:
        with contents_of(paths) as contents:
            for found in [name for name in wanted if holds(contents, source, name)]:
                install_files(source, found, preparation, contents, address.rpartition("/")[0])
                prepare(source, found, preparation)
                wanted.remove(found)
        if scene in wanted:
            if paths[0].suffix == ".zip":
                raise InputError(f"It lacks the files of {scene}.")
            install_cube(source, scene, preparation, paths[0], address)
            prepare(source, scene, preparation)
            wanted.remove(scene)
    except LibraryError as error:
        raise LibraryError(f"{error} {kept}") from error
    except InputError as error:
        if all(file.verified for file in files):
            return DownloadError(f"{address} arrived intact, but cannot be used. {error} {kept}")
        failure = DownloadError(f"{address} sent an unusable file. {error}")
    shutil.rmtree(folder)
    return failure


def _download_folder(offer: Sequence[Remote]) -> Path:
    key = hashlib.sha256(actual_url(offer[0]).encode()).hexdigest()[:12]
    return writable_folder() / "downloads" / key


def _forget(offer: Sequence[Remote]) -> None:
    """Delete whole downloads that were kept. Cut ones can still be resumed."""
    for remote in offer:
        (_download_folder(offer) / remote.file_name).unlink(missing_ok=True)


def adopt(
    source: DatasetFiles,
    scenes: Sequence[str],
    preparation: Preparation,
    paths: Sequence[Path],
    console: Console,
    *,
    replace: bool = False,
    variable: str | None = None,
) -> None:
    """Copy in the scenes found under `paths`. One cube of any name can stand for a lone scene."""
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
    for scene in scenes:
        source.check_scene(scene)
    origin = str(paths[0].absolute() if paths[0].is_dir() else paths[0].absolute().parent)
    with contents_of(paths) as contents:
        found = [] if variable else [scene for scene in scenes if holds(contents, source, scene)]
        names = source.files(scenes[0])
        lone = len(scenes) == len(paths) == 1 and paths[0].suffix.lower() != ".zip"
        if not found and source.paired:
            raise InputError(
                f"Found none of the chosen {source.label} scenes in {', '.join(map(str, paths))}. "
                f"Each needs two files, such as {' and '.join(map(source.short_name, names))}."
            )
        if not found and not lone:
            sought = f" Its files have names like {Path(names[0]).name}." if names else ""
            raise InputError(
                f"Found none of the chosen {source.label} scenes, whole, in "
                f"{', '.join(map(str, paths))}.{sought} To import a cube of another name, unpack "
                "it, give its own path, and name one scene with --scenes."
            )
        with _exclusive(console):
            for scene in found or scenes:
                if source.locate(scene) and not replace:
                    console.print(f"{scene} is already there and was kept; --replace replaces it.")
                    continue
                if found:
                    install_files(source, scene, preparation, contents, origin)
                else:
                    cube = paths[0].absolute()
                    install_cube(source, scene, preparation, cube, str(cube), variable)
                prepare(source, scene, preparation)
                console.print(f"Imported {scene}.")


@contextmanager
def _exclusive(console: Console) -> Iterator[None]:
    """Hold the data folder against other rctv-data processes."""
    root = writable_folder()
    if root != data_folder():
        console.print(f"{data_folder()} is read-only, so new files go to {root}.")
    root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        console.print(f"Waiting for another rctv-data that is writing to {root}.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
