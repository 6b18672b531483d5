"""Turn a method's config into its call's parameters, filling in those marked `tuned`.

A parameter marked `tuned` is described under `info.search`, and takes the first of these that
exists: its `many_bands` value on a cube of more than `FEW_BANDS` bands, the winner that
`make tune` wrote to tuned/NAME.yaml beside the config, its `start` value. On real noise two more
come first: the winner on that very data set, and its value under `info.real_noise`. A parameter
within another, such as a prior's, is known by a dotted name: `prior.weight`.
"""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from rctv._runtime.folders import atomic_path
from rctv.errors import InputError

MARK = "tuned"
FORMAT_VERSION = 2  # adds the record for real noise. A file without one is written as version 1.
FEW_BANDS = 64
KINDS = ("gaussian", "mixed")
REAL = "real"
FOLDER = "tuned"

_HEADER = "# Written by `make tune`. mpsnr is the mean on the tuning crops, not a test result.\n"


def method_parameters(
    method: Mapping[str, Any], kind: str, bands: int, winners: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The keyword arguments for `method` (a resolved config) on this kind of noise and cube.

    Real noise counts as mixed, but for `real_values`. `_target_` and `info` are left out.
    """
    is_real, kind = kind == REAL, kind if kind in KINDS else "mixed"
    parameters, marked = starting_parameters(method, kind), marked_parameters(method)
    if not marked:
        return parameters
    winners = read_winners(method["info"]["name"]) if winners is None else winners
    won = winners.get(kind, {}).get("parameters", {})
    values = {}
    for key, entry in marked.items():
        many_bands = for_kind(entry.get("many_bands"), kind)
        if bands > FEW_BANDS and many_bands is not None:
            values[key] = many_bands
        else:
            values[key] = won.get(key, for_kind(entry["start"], kind))
    if is_real:
        values |= real_values(method, winners)
    return with_values(parameters, fitted_to_bands(values, bands))


def real_values(method: Mapping[str, Any], winners: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the tuned parameters that have a value of their own for real noise."""
    stated = (method.get("info") or {}).get("real_noise") or {}
    values = {**stated, **winners.get(REAL, {}).get("parameters", {})}
    return {key: values[key] for key in marked_parameters(method) if key in values}


def with_values(parameters: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the parameters, with these values set by their plain or dotted names."""
    changed = dict(parameters)
    for name, value in values.items():
        outer, _, inner = name.partition(".")
        changed[outer] = with_values(changed[outer], {inner: value}) if inner else value
    return changed


def fitted_to_bands(values: Mapping[str, Any], bands: int) -> dict[str, Any]:
    """Tuned values for a cube of this many bands, which no rank can exceed."""
    rank = values.get("rank")
    return {**values, **({"rank": min(rank, bands)} if isinstance(rank, int) else {})}


def starting_parameters(method: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """The keyword arguments for `method`, with each tuned one at its `start` value."""
    written = {key: value for key, value in method.items() if key not in ("_target_", "info")}
    marked = marked_parameters(method)
    starts = {key: for_kind(entry["start"], kind) for key, entry in marked.items()}
    return with_values(written, starts)


def marked_parameters(method: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The entry under `info.search` of each parameter that is marked `tuned`."""
    search = (method.get("info") or {}).get("search") or {}
    entries = dict(flattened(search))
    marked = [
        key
        for key, value in flattened({k: v for k, v in method.items() if k != "info"})
        if isinstance(value, str) and value == MARK
    ]
    for key in marked:
        if not isinstance(entries.get(key), Mapping) or "start" not in entries[key]:
            raise InputError(
                f"method.{key} is '{MARK}', but the method's config has no "
                f"info.search.{key}.start. Add that, or give {key} a value."
            )
    return {key: entries[key] for key in marked}


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every entry at every depth, by its dotted name."""
    for key, value in config.items():
        yield f"{prefix}{key}", value
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")


def for_kind(value: Any, kind: str) -> Any:
    """`value`, or its entry for `kind` if it is given as {gaussian: ..., mixed: ...}."""
    return value.get(kind) if isinstance(value, Mapping) else value


def winners_folder() -> Path:
    """conf/tuned, wherever the package is installed."""
    return Path(str(files("rctv.conf"))) / FOLDER


def find_winners(name: str, config_folders: Sequence[Path], dataset: str = "") -> dict[str, Any]:
    """For each kind of noise, the record in the user's config folders, or else the package's.

    A record for real noise holds only for the data set on which it was made.
    """
    winners = read_winners(name)
    for folder in reversed(config_folders):
        winners |= read_winners(name, folder / FOLDER)
    if REAL in winners and winners[REAL].get("budget", {}).get("dataset") != dataset:
        del winners[REAL]
    return winners


def write_winners(name: str, folder: Path, records: Mapping[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    text = OmegaConf.to_yaml({"version": FORMAT_VERSION if REAL in records else 1, **records})
    with atomic_path(folder / f"{name}.yaml") as temporary:
        temporary.write_text(_HEADER + text, encoding="utf-8")


def read_winners(name: str, folder: Path | None = None) -> dict[str, Any]:
    """What `make tune` recorded for the method, by noise kind; empty if it was never tuned."""
    path = (folder or winners_folder()) / f"{name}.yaml"
    if not path.is_file():
        return {}
    record: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(record, dict) or record.get("version") not in (1, FORMAT_VERSION):
        raise InputError(
            f"{path} is not a version 1 or {FORMAT_VERSION} file of tuned values. "
            "Delete it and run `make tune`."
        )
    return {kind: record[kind] for kind in (*KINDS, REAL) if kind in record}
