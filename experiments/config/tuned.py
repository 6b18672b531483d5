"""Turn a method's config into its call's parameters, filling in those marked `tuned`.

A parameter marked `tuned` is described under `info.search`, and takes the first of these that
exists: its `many_bands` value on a cube of more than `FEW_BANDS` bands, the winner that
`make tune` wrote to conf/tuned/NAME.yaml, its `start` value.
"""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from rctv.errors import InputError

MARK = "tuned"
FORMAT_VERSION = 1
FEW_BANDS = 64
KINDS = ("gaussian", "mixed")


def method_parameters(method: Mapping[str, Any], kind: str, bands: int) -> dict[str, Any]:
    """The keyword arguments for `method` (a resolved config) on this kind of noise and cube.

    Real noise counts as mixed. `_target_` and `info` are left out.
    """
    kind = kind if kind in KINDS else "mixed"
    parameters, marked = starting_parameters(method, kind), marked_parameters(method)
    if not marked:
        return parameters
    winners = read_winners(method["info"]["name"]).get(kind, {}).get("parameters", {})
    for key, entry in marked.items():
        many_bands = for_kind(entry.get("many_bands"), kind)
        if bands > FEW_BANDS and many_bands is not None:
            parameters[key] = many_bands
        elif key in winners:
            parameters[key] = winners[key]
    return parameters


def starting_parameters(method: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """The keyword arguments for `method`, with each tuned one at its `start` value."""
    written = {key: value for key, value in method.items() if key not in ("_target_", "info")}
    marked = marked_parameters(method)
    return written | {key: for_kind(entry["start"], kind) for key, entry in marked.items()}


def marked_parameters(method: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The entry under `info.search` of each parameter that is marked `tuned`."""
    search = (method.get("info") or {}).get("search") or {}
    marked = [key for key, value in method.items() if isinstance(value, str) and value == MARK]
    for key in marked:
        if not isinstance(search.get(key), Mapping) or "start" not in search[key]:
            raise InputError(
                f"method.{key} is '{MARK}', but the method's config has no "
                f"info.search.{key}.start. Add that, or give {key} a value."
            )
    return {key: search[key] for key in marked}


def for_kind(value: Any, kind: str) -> Any:
    """`value`, or its entry for `kind` if it is given as {gaussian: ..., mixed: ...}."""
    return value.get(kind) if isinstance(value, Mapping) else value


def winners_folder() -> Path:
    """conf/tuned, wherever the package is installed."""
    return Path(str(files("rctv.conf"))) / "tuned"


def read_winners(name: str, folder: Path | None = None) -> dict[str, Any]:
    """What `make tune` recorded for the method, by noise kind; empty if it was never tuned."""
    path = (folder or winners_folder()) / f"{name}.yaml"
    if not path.is_file():
        return {}
    record: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(record, dict) or record.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path} is not a version {FORMAT_VERSION} file of tuned values. "
            "Delete it and run `make tune`."
        )
    return {kind: record[kind] for kind in KINDS if kind in record}
