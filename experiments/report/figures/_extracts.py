"""What a figure is drawn from besides the scores, and the ways in which material can be lacking."""

import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rctv._cube import Array
from rctv.experiments.tracking import extracts as views
from rctv.experiments.tracking.store import Store

View = dict[str, Array]

_UNREADABLE = (
    f"the runs' {views.ARTIFACT} cannot be read. Runs restored from a CSV file have none; for "
    "others, keep mlruns where it was made. Delete a run in MLflow to have it repeated"
)


class NotDrawableError(Exception):
    """Why a table has no figure of some kind."""


class MissingExtractError(NotDrawableError):
    """The runs' stored extracts are out of reach. Only the figures made of them are lost."""

    def __init__(self, reason: str = _UNREADABLE) -> None:
        super().__init__(reason)


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise NotDrawableError(otherwise)


@dataclass
class Extracts:
    """The runs' stored views, each fetched once."""

    store: Store
    folder: Path
    _paths: dict[str, Path | None] = field(default_factory=dict)

    def __call__(self, run: Any) -> View:
        path = self._path(run.run_id)
        if path is None:
            raise MissingExtractError
        return views.load(path)

    def has(self, run: Any) -> bool:
        return self._path(run.run_id) is not None

    def _path(self, run_id: str) -> Path | None:
        if run_id not in self._paths:
            try:
                path = self.store.artifact(run_id, views.ARTIFACT, self.folder)
                views.load(path)
                self._paths[run_id] = path
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                self._paths[run_id] = None
        return self._paths[run_id]
