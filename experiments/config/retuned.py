"""Whether a run's tuned values are still those that its command would get."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.config.compose import group_options, resolve

Source = dict[str, Any]


def source(
    method: Mapping[str, Any],
    kind: str,
    bands: int,
    folders: Sequence[Path],
    winners: Mapping[str, Any] | None = None,
) -> Source:
    """Which of a run's parameters a tuning record decides, and where that record is looked for."""
    own = tuned.real_values(method, winners or {}) if kind == tuned.REAL else {}
    kind, keys = kind if kind in tuned.KINDS else "mixed", []
    for key, entry in tuned.marked_parameters(method).items():
        if key in own:
            continue
        if bands <= tuned.FEW_BANDS or tuned.for_kind(entry.get("many_bands"), kind) is None:
            keys.append(key)
    return {"keys": keys, "kind": kind, "folders": list(map(str, folders)) if keys else []}


def are_retuned(runs: Iterable[Mapping[str, Any]]) -> list[bool]:
    """For each run, whether its tuning record now holds other values than it ran with.

    A run that does not name its `source`, such as one from a CSV file, is taken to have followed
    the package's configs.
    """
    records: dict[tuple[str, ...], dict[str, Any]] = {}
    found = []
    for run in runs:
        stated = run.get("tuned")
        own = stated if isinstance(stated, dict) else _shipped_source(run)
        place = run["method"], *own["folders"]
        if place not in records:
            records[place] = _winners(run["method"], list(map(Path, own["folders"])))
        won = records[place].get(own["kind"], {}).get("parameters", {})
        today = tuned.fitted_to_bands(won, run["bands"])
        ran = dict(tuned.flattened(run["parameters"]))
        found.append(any(today[key] != ran[key] for key in own["keys"] & today.keys() & ran.keys()))
    return found


def _shipped_source(run: Mapping[str, Any]) -> Source:
    kind = _shipped_kind(run["noise"])
    is_shipped = kind and run["module"].startswith("rctv.") and "kind=" not in run["noise_variant"]
    method = _shipped("method").get(run["method"], {}) if is_shipped else {}
    overridden = {change.partition("=")[0] for change in run["variant"].split(", ")}
    written = {key: value for key, value in method.items() if key not in overridden}
    return source(written, kind, run["bands"], [])


@cache
def _shipped_kind(case: str) -> str:
    """The kind of one of the package's noise cases, or "" for any other."""
    if (written := _shipped("noise").get(case)) is None:
        return ""
    return str(written.get("kind") or resolve("noise", noise=case)["kind"])


@cache
def _shipped(group: str) -> dict[str, dict[str, Any]]:
    return group_options(group)


def _winners(method: str, folders: Sequence[Path]) -> dict[str, Any]:
    """Empty if the records are out of reach, as after the project was moved."""
    with suppress(InputError):
        if all(folder.is_dir() for folder in folders):
            return tuned.find_winners(method, folders)
    return {}
