"""The record beside a batch's output, of the input and the options that made it.

It is a hidden file of its own, since formats like `.npy` have no room for it.
"""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rctv._runtime.folders import atomic_path
from rctv._scene import Options
from rctv.io._core.source import reading
from rctv.io._core.staging import writing
from rctv.io._read import open_source

VERSION = 1


def record_path(output: Path) -> Path:
    return output.with_name(f".{output.name}.rctv")


def describe_input(path: Path, files: Sequence[Path], options: Options) -> dict[str, Any]:
    """Begin a record. This is done before the work, in case the input changes meanwhile."""
    with reading(path):
        known = _fingerprint(files)
    return {"version": VERSION, "input": {"path": str(path), **known}, "options": _texts(options)}


def write_record(record: dict[str, Any], outputs: Sequence[Path]) -> None:
    path = record_path(outputs[0])
    with writing(path), atomic_path(path) as temporary:
        made = {file.name: _fingerprint([file]) for file in outputs}
        temporary.write_text(json.dumps(record | {"outputs": made}, indent=1) + "\n", "ascii")


def mismatch(outputs: Sequence[Path], files: Sequence[Path], options: Options) -> str | None:
    """Say why the recorded outputs are not those of this input and these options, if so."""
    path = record_path(outputs[0])
    try:
        record = json.loads(path.read_bytes())
        if record["version"] > VERSION:
            return f"has a record, {path.name}, from a newer rctv"
        for file in outputs:
            if file.name not in record["outputs"]:
                return f"was made without {file.name}"
            if not _is_same(record["outputs"][file.name], [file]):
                return (
                    "has changed since the batch wrote it"
                    if file == outputs[0]
                    else (f"belongs to another {file.name}")
                )
        if not _is_same(record["input"], files):
            return f"was made from other data, which was then in {record['input']['path']}"
        before, now = record["options"], _texts(options)
        if changed := [name for name in before | now if before.get(name) != now.get(name)]:
            flags = ("--no-repair" if n == "repair" else f"--{n}" for n in changed)
            return f"was made with other options ({', '.join(flags).replace('_', '-')})"
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return f"has a damaged record, {path.name}"
    return None


def _texts(options: Options) -> dict[str, str]:
    texts = {name: str(value) for name, value in options.deciding().items()}
    if isinstance(options.noise, str):  # it counts by its content, wherever it lies
        path = Path(options.noise).expanduser()
        is_model = path.suffix.lower() == ".json"
        texts["noise"] = _digest([path] if is_model else open_source(path, inspect=False).files)
    return texts


def _fingerprint(files: Sequence[Path]) -> dict[str, str]:
    return {"stamp": _stamp(files), "sha256": _digest(files)}


def _is_same(known: dict[str, str], files: Sequence[Path]) -> bool:
    """Compare contents, so that files may be moved. Files that nobody has touched are not read."""
    return known["stamp"] == _stamp(files) or known["sha256"] == _digest(files)


def _stamp(files: Sequence[Path]) -> str:
    states = [(file.resolve(), file.stat()) for file in _ordinary(files)]
    facts = [(str(f), s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for f, s in states]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _digest(files: Sequence[Path]) -> str:
    total = hashlib.sha256()
    for file in _ordinary(files):
        with file.open("rb") as opened:
            total.update(hashlib.file_digest(opened, "sha256").digest())
    return total.hexdigest()


def _ordinary(files: Sequence[Path]) -> list[Path]:
    """List these files, and those inside any folder among them, in a fixed order."""
    inside = (part for file in files for part in (file.rglob("*") if file.is_dir() else [file]))
    return sorted({part.absolute() for part in inside if part.is_file()})
