"""The hashes that decide whether a run has been made before."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.errors import InputError
from rctv.experiments.tracking.fingerprint import confirmed, source_code

OLDER_CODE = "Older code: run with another version of the method's code."
OLDER_VALUES = "Older values: the method has been tuned again since."
OLDER = (OLDER_CODE, OLDER_VALUES)
MAX_FILES = 20_000
MAX_BYTES = 50_000_000_000

_LENGTH = 16
# The first release's code versions have no such mark, and cannot be computed again.
_CODE_MARK = "v2-"
# What running and reporting write by themselves, in case a parameter names the working folder.
_BY_PRODUCTS = re.compile(r"\..*|__pycache__|mlruns|mlflow\.db.*|outputs|multirun|report")


def digest(*values: Any) -> str:
    """A hash of plain values. 1 and 1.0 are the same value, and the order of keys is ignored."""
    text = json.dumps(_canonical(values), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


def cube_digest(cube: Array) -> str:
    content = hashlib.sha256(np.ascontiguousarray(cube).data).hexdigest()
    return digest(cube.shape, cube.dtype.str, content)


def code_digest(module: str, bands: int | None = None) -> str:
    """The version of the module's code: its `source_digest`, or an equivalent earlier one.

    With `bands`, the earlier one must be equivalent on cubes of that many bands.
    """
    version = source_digest(module)
    return confirmed.name_of(version) if not bands or confirmed.covers(module, bands) else version


@cache
def source_digest(module: str, *, with_messages: bool = False) -> str:
    """A hash of the module and all that it imports from rctv or from the user's own files.

    Comments, docstrings, layout, the files' places and Python's version are left out, and so is the
    text of errors and warnings, which release 0.1 counted. A module of an installed package counts
    by that package's release.
    """
    return _CODE_MARK + digest(source_code.describe(module, with_messages))


def with_code(node: Any) -> Any:
    """A config's values, with the module of each `_target_` among them replaced by its code."""
    if isinstance(node, list):
        return [with_code(child) for child in node]
    if not isinstance(node, dict):
        return node
    replaced = {key: with_code(child) for key, child in node.items()}
    module = target = str(node.get("_target_", ""))
    while "." in module:
        module = module.rpartition(".")[0]
        if source_code.find(module):
            return replaced | {"_target_": [code_digest(module), target.removeprefix(module)]}
    return replaced


def code_has_changed(module: str, code_version: str, bands: int) -> bool:
    """Whether the module is known to differ, on so many bands, from the one of this version."""
    if source_code.find(module) is None:  # a user's module may just not be on the path
        return module.startswith("rctv.")
    if code_version in (code_digest(module, bands), source_digest(module)):
        return False
    return source_digest(module, with_messages=True) != code_version


def files_digest(parameters: Mapping[str, Any], info: Mapping[str, Any]) -> str:
    """A hash of the files and folders that a method's parameters or `info.depends_on` name."""
    ignored = _listed(info.get("ignore_files"))
    named = [value for name, value in parameters.items() if name not in ignored]
    paths = list(_paths_in(named))
    for name in _listed(info.get("depends_on")):
        paths.append(Path(name).expanduser())
        if not paths[-1].exists():
            raise InputError(f"info.depends_on names {name}, which does not exist. Correct it.")
    return digest([path_digest(path) for path in paths]) if paths else ""


def path_digest(path: Path) -> str:
    """A hash of a file's content, or of the names and contents of the files in a folder."""
    if not path.is_dir():
        return _file_digest(path)
    found, size = [], 0
    for file in _files_under(path):
        found.append(file)
        size += file.stat().st_size
        if len(found) > MAX_FILES or size > MAX_BYTES:
            raise InputError(
                f"The method names the folder {path}, so its content is part of a run, but it "
                f"holds over {MAX_FILES} files or {MAX_BYTES // 10**9} GB. Name a smaller one, or "
                "list the parameter under info.ignore_files."
            )
    return digest({file.relative_to(path).as_posix(): _file_digest(file) for file in found})


def _listed(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value]) if item]


def _paths_in(values: Iterable[Any]) -> Iterator[Path]:
    for value in values:
        if isinstance(value, Mapping):
            yield from _paths_in(value[key] for key in sorted(value, key=str))
        elif isinstance(value, list | tuple):
            yield from _paths_in(value)
        elif isinstance(value, str) and value.strip():
            # Also a file within a text, as in "--weights=best.pt" or "run('denoise.m')".
            words = re.split(r"""[\s=,;'"()]+""", value)
            for text in dict.fromkeys([value, value.partition("=")[2], *words]):
                with suppress(OSError, RuntimeError, ValueError):  # not a possible name
                    path = Path(text).expanduser()
                    whole = text == value or (text and value.endswith(f"={text}"))
                    if path.is_file() or (whole and path.is_dir()):
                        yield path


def _files_under(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        place = Path(parent).resolve()
        if place in seen:  # a link back to a folder above
            folders.clear()
            continue
        seen.add(place)
        is_working_folder = place == Path.cwd().resolve()
        for listed in (folders, names):
            listed[:] = sorted(
                name
                for name in listed
                if name not in ("__pycache__", ".git")
                and not (is_working_folder and _BY_PRODUCTS.fullmatch(name))
            )
        yield from (path for name in names if (path := Path(parent, name)).is_file())


def _file_digest(path: Path) -> str:
    try:
        status = path.stat()
        return _content(path.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:  # then the method cannot read it either
        return "unreadable"


@cache
def _content(path: Path, *stamps: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
