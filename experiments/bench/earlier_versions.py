"""Keep the runs that release 0.1 made of a user's method, whose messages counted as its code."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from rctv.errors import InputError
from rctv.experiments.config.method import Target
from rctv.experiments.tracking.fingerprint import confirmed, source_digest
from rctv.experiments.tracking.fingerprint.source_code import is_users
from rctv.experiments.tracking.records import records
from rctv.experiments.tracking.store import Store


def recognise(target: Target, tracking: Mapping[str, Any]) -> None:
    """If the store knows the method's code by its earlier version, go on using that one."""
    modules = filter(is_users, target.homes)
    earlier = {source_digest(name): source_digest(name, with_messages=True) for name in modules}
    if all(version == other for version, other in earlier.items()):
        return
    recorded = _code_versions(tracking["uri"], str(tracking["experiment"]))
    if source_digest(target.module, with_messages=True) in recorded:
        for version, other in earlier.items():
            confirmed.assume(version, other)


@cache
def _code_versions(uri: str | None, experiment: str) -> set[str]:
    try:
        runs = Store.open(uri, experiment).search()
        return {row["code_version"] for run in runs for row in records(run).values()}
    except InputError:  # there is no store yet, or its fault is reported when it is next opened
        return set()
