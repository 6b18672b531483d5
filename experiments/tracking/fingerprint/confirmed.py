"""Versions of code that are known to give the same results as an earlier one.

Such a version goes by the earlier one's name, so the runs and tuned values that were recorded under
that name stay current. `make results-confirm` keeps the list, in conf/confirmed.yaml.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml

from rctv._runtime.folders import atomic_path
from rctv.errors import InputError

FORMAT_VERSION = 1
PATH = Path(str(files("rctv.conf"))) / "confirmed.yaml"

_HEADER = """\
# Written by `make results-confirm`. A module's code of the version `confirmed` gives the results
# of the version `published`, which made the runs in results/.
"""
_assumed: dict[str, str] = {}


def name_of(version: str) -> str:
    """The version under which this one's runs are recorded."""
    return _assumed.get(version) or _published_as().get(version, version)


def covers(module: str, bands: int) -> bool:
    """False if the module's results on cubes of this many bands have been corrected since."""
    return bands >= _corrected_below().get(module, 0)


def assume(version: str, earlier: str) -> None:
    """Let `version` go by the name `earlier` for the rest of this process."""
    _assumed[version] = earlier


@contextmanager
def assuming(names: Mapping[str, str]) -> Iterator[None]:
    """Let each version go by the given name, within the block."""
    before = dict(_assumed)
    _assumed.update(names)
    try:
        yield
    finally:
        _assumed.clear()
        _assumed.update(before)


def read() -> dict[str, dict[str, Any]]:
    """Each module's entry."""
    if not PATH.is_file():
        return {}
    try:
        record = yaml.safe_load(PATH.read_bytes())
        if record["version"] == FORMAT_VERSION:
            return {
                module: {"published": entry["published"], "confirmed": entry["confirmed"], **entry}
                for module, entry in record["modules"].items()
            }
    except (yaml.YAMLError, AttributeError, KeyError, TypeError):
        pass
    raise InputError(
        f"{PATH} is not a version {FORMAT_VERSION} list of confirmed code. Restore it with git, "
        "or install rctv-hsi again."
    )


def write(module: str, entry: Mapping[str, Any]) -> None:
    modules = dict(sorted((read() | {module: dict(entry)}).items()))
    text = yaml.safe_dump({"version": FORMAT_VERSION, "modules": modules}, sort_keys=False)
    with atomic_path(PATH) as temporary:
        temporary.write_text(_HEADER + text, encoding="utf-8")
    _published_as.cache_clear()


@cache
def _corrected_below() -> dict[str, int]:
    return yaml.safe_load((files("rctv.conf") / "corrected.yaml").read_bytes())["below_bands"]


@cache
def _published_as() -> dict[str, str]:
    return {entry["confirmed"]: entry["published"] for entry in read().values()}
