"""Load a scene from its files, or from the prepared copy of its window."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._runtime.folders import atomic_path
from rctv.data_scripts._blame import LibraryError
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._source import DatasetFiles, search_folders, writable_folder
from rctv.errors import InputError

PREPARED_VERSION = 1


def load_scene(source: DatasetFiles, scene: str, **options: Any) -> Array:
    """The scene as float32 in [0, 1]. Loading never writes and never uses the network."""
    preparation = Preparation.from_options(**options)
    window = read_prepared(source, scene, preparation)
    return preparation.finish(
        preparation.select(read_stored(source, scene)[0]) if window is None else window
    )


def read_stored(source: DatasetFiles, scene: str) -> list[Array]:
    """The whole cube, or both of a pair."""
    paths = source.locate(scene)
    if paths is None:
        raise source.missing(scene)
    try:
        return source.read(paths, source.variable if paths[0].suffix == ".mat" else None)
    except LibraryError:
        raise
    except InputError as error:
        raise damaged(source, scene, str(error)) from error


def damaged(source: DatasetFiles, scene: str, cause: str) -> InputError:
    return InputError(f"{cause} For a fresh copy, run: {source.fetch_command(scene)} --replace")


def is_available(source: DatasetFiles, scene: str, preparation: Preparation) -> bool:
    return bool(source.locate(scene)) or read_prepared(source, scene, preparation) is not None


def prepare(source: DatasetFiles, scene: str, preparation: Preparation) -> None:
    """Keep the scene's window, with its values as stored, unless a current copy exists."""
    if not source.prepared or read_prepared(source, scene, preparation) is not None:
        return
    window = preparation.select(read_stored(source, scene)[0])
    path = writable_folder() / _prepared_name(source, scene, preparation)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        np.savez(temporary, version=PREPARED_VERSION, stamp=_stamp(source, scene), cube=window)


def read_prepared(source: DatasetFiles, scene: str, preparation: Preparation) -> Array | None:
    """The prepared window, unless the files have changed since. It outlives their deletion."""
    if not source.prepared:
        return None
    stamp = _stamp(source, scene)
    for root in search_folders():
        try:
            with (
                (root / _prepared_name(source, scene, preparation)).open("rb") as file,
                np.load(file) as stored,
            ):
                if stored["version"] == PREPARED_VERSION and stamp in ("", str(stored["stamp"])):
                    return stored["cube"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            continue  # Absent or damaged: the original files serve instead.
    return None


def _prepared_name(source: DatasetFiles, scene: str, preparation: Preparation) -> Path:
    key = hashlib.sha256(json.dumps(preparation.selection).encode()).hexdigest()[:12]
    return Path("prepared", source.name, f"{scene}-{key}.npz")


def _stamp(source: DatasetFiles, scene: str) -> str:
    states = [path.stat() for path in source.locate(scene) or []]
    return " ".join(f"{state.st_size}:{state.st_mtime_ns}" for state in states)
