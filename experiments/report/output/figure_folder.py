"""The figures' folder: names that are safe, and an index by which outdated files are removed."""

import json
import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rctv._cube import Array
from rctv._runtime.folders import atomic_path

INDEX = "figures.json"
VERSION = 1
_NAME = re.compile(r"[a-z0-9_-]+")
_INDEXED = ("name", "kind", "table", "title", "caption", "source", "private")


@dataclass(frozen=True)
class Drawn:
    """A figure on disk. A `private` one shows a scene that may not be published."""

    name: str
    kind: str
    table: str
    title: str
    caption: str
    source: str
    private: bool
    png: Path
    pdf: Path
    pictures: dict[str, Array] = field(repr=False, compare=False)
    bare: bool = False


def file_name(words: Sequence[str], taken: Sequence[Drawn]) -> str:
    stem = "-".join(re.findall(r"[a-z0-9_]+", " ".join(words).lower()))[:160]
    names = {figure.name for figure in taken}
    candidates = [stem, *(f"{stem}-{number}" for number in range(2, len(names) + 2))]
    return next(name for name in candidates if name not in names)


def update_index(
    folder: Path, drawn: Sequence[Drawn], is_outdated: Callable[[dict[str, Any]], bool]
) -> None:
    """List `drawn`, and delete the earlier figures that are outdated. Other files stay."""
    entries = {figure.name: {key: getattr(figure, key) for key in _INDEXED} for figure in drawn}
    for entry in read_index(folder):
        if entry["name"] in entries:
            continue
        if is_outdated(entry):
            for suffix in ("png", "pdf"):
                (folder / f"{entry['name']}.{suffix}").unlink(missing_ok=True)
        else:
            entries[entry["name"]] = entry
    index = {"version": VERSION, "figures": [entries[name] for name in sorted(entries)]}
    with atomic_path(folder / INDEX) as temporary:
        temporary.write_text(json.dumps(index, indent=1, ensure_ascii=False) + "\n", "utf-8")


def remove_tables(folder: Path, tables: Set[str]) -> None:
    if any(entry["table"] in tables for entry in read_index(folder)):
        update_index(folder, [], lambda entry: entry["table"] in tables)


def read_index(folder: Path) -> list[dict[str, Any]]:
    try:
        index = json.loads((folder / INDEX).read_bytes())
        entries = [{key: entry[key] for key in _INDEXED} for entry in index["figures"]]
        usable = index["version"] == VERSION
        return [entry for entry in entries if usable and _NAME.fullmatch(entry["name"])]
    except (OSError, ValueError, KeyError, TypeError):
        return []
