"""What a data set's module declares: its files, where they come from, and on what terms."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rctv._cube import Array
from rctv._runtime.folders import data_folder, first_writable, user_cache_folder
from rctv.data_scripts._blame import sparing_the_file
from rctv.errors import InputError, UnavailableError

# A scene's name becomes part of paths and URLs.
_SCENE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")


@dataclass(frozen=True)
class Remote:
    """One file on a server. A `gated` one needs the user's Hugging Face token."""

    url: str
    sha256: str | None = None
    gated: bool = False

    @property
    def file_name(self) -> str:
        return self.url.rpartition("/")[2]


@dataclass(frozen=True)
class DatasetFiles:
    """A data set that lives in files under the data folder.

    `files(scene)` are the owner's files, relative to the data folder; several files make a folder
    of band images unless the first is an ENVI header. `offers(scene)` lists ways to get them, best
    first, each being the files to fetch together. Without offers, `manual` says where to look.
    `scenes` is empty if any name may exist. With `prepared`, a scene's window is much smaller than
    its file, and is worth keeping apart. With `paired`, the files are a clean and a noisy cube.
    """

    name: str
    label: str
    bands: int
    terms: str
    files: Callable[[str], Sequence[str]]
    offers: Callable[[str], Sequence[Sequence[Remote]]] | None = None
    manual: str = ""
    scenes: Sequence[str] = ()
    variable: str | None = None
    prepared: bool = False
    paired: bool = False

    def short_name(self, path: str | Path) -> str:
        """What tells one of a scene's files from the others. A pair's have the same base name."""
        return str(PurePosixPath(*Path(path).parts[-2 if self.paired else -1 :]))

    def converted(self, scene: str) -> str:
        """Where a cube goes that was imported under another name or in another format."""
        return f"{self.name}/{scene}.npy"

    def locate(self, scene: str) -> list[Path] | None:
        """The scene's files, if all are there."""
        self.check_scene(scene)
        for root in search_folders():
            for names in ([self.converted(scene)], self.files(scene)):
                paths = [root / name for name in names]
                if paths and all(path.is_file() for path in paths):
                    return paths
        return None

    def read(self, paths: Sequence[Path], variable: str | None = None) -> list[Array]:
        """The whole cube as stored, or both of a pair."""
        if self.paired:
            return [self._read_cube(path, variable) for path in paths]
        path = paths[0] if len(paths) == 1 or paths[0].suffix == ".hdr" else paths[0].parent
        return [self._read_cube(path, variable)]

    def _read_cube(self, path: Path, variable: str | None) -> Array:
        with sparing_the_file(path.name), warnings.catch_warnings():
            from rctv import io

            # These sets are taken as stored: a black background is part of the scene.
            warnings.filterwarnings("ignore", ".*taken for fill")
            cube = io.read(path, variable=variable).data
        if cube.shape[2] != self.bands:
            raise InputError(
                f"{path.name} holds a {'×'.join(map(str, cube.shape))} cube, but {self.label} has "
                f"{self.bands} bands on the last axis. Use the complete original file."
            )
        return cube

    def check_scene(self, scene: str) -> None:
        if not isinstance(scene, str) or not _SCENE_NAME.fullmatch(scene):
            raise InputError(f"{scene!r} is not a scene name. Use letters, digits, _, . and -.")
        if self.scenes and scene not in self.scenes:
            raise InputError(
                f"{self.label} has no scene {scene!r}. Choose from {', '.join(self.scenes)}."
            )

    def missing(self, scene: str) -> UnavailableError:
        if self.offers is None:
            fix = f"It cannot be downloaded. {self.manual} Run: rctv-data import {self.name} FILE"
        else:
            fix = f"Run: {self.fetch_command(scene)}"
        return UnavailableError(f"{self.label} scene {scene} is not in {data_folder()}. {fix}")

    def fetch_command(self, scene: str) -> str:
        if self.offers is None:
            return f"rctv-data import {self.name} FILE"
        choice = "" if len(self.scenes) == 1 else f" --scenes {scene}"
        return f"rctv-data download {self.name}{choice}"


def writable_folder() -> Path:
    """The data folder, or the user's cache folder if the data folder is read-only."""
    folder = data_folder()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"RCTV_DATA must name a folder, but {folder} is a file.")
    return first_writable([folder]) or user_cache_folder()


def search_folders() -> list[Path]:
    """Where scenes are looked for. What was added beside a read-only folder comes first."""
    return list(dict.fromkeys([writable_folder(), data_folder()]))


# Users' data set modules, copied from the first release's, import it under this name.
Source = DatasetFiles
