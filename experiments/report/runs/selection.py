"""Which runs a report shows, and what it says of their age."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import pandas as pd

from rctv.errors import InputError
from rctv.experiments.report.tables import variants
from rctv.experiments.report.tables.captions import OLDER_CODE
from rctv.experiments.tracking import fingerprint


def matching(known: Sequence[str], patterns: Sequence[str] | None, what: str) -> list[str]:
    """The names that some pattern matches; all if there is none. Each must match one."""
    known, chosen = sorted(set(known)), []
    for pattern in patterns or ():
        matches = [name for name in known if name == pattern or fnmatchcase(name, pattern)]
        if not matches:
            raise InputError(f"No {what} matches {pattern!r}. There are: {', '.join(known)}.")
        chosen += matches
    return chosen or known


def narrowed(runs: pd.DataFrame, column: str, patterns: Sequence[str] | None) -> pd.DataFrame:
    runs = runs[runs[column].isin(matching(runs[column], patterns, column))]
    if column == "scene" and patterns:
        kept = set(runs.scene)
        runs = runs.assign(scenes=[[s for s in scenes if s in kept] for scenes in runs.scenes])
    return runs.reset_index(drop=True)


def without_respellings(runs: pd.DataFrame) -> pd.DataFrame:
    """tau=1 and tau=1.0 ask for the same runs, which get one column."""
    repeated = []
    for _, own in runs.groupby(["table", "method"]):
        columns = sorted(own.groupby("variant"), key=lambda item: (-len(item[1]), len(item[0])))
        seen: dict[object, set[str]] = {}
        for variant, column in columns:
            numbers = variants.numbers(variant)
            setting = tuple(numbers.items()), variants.without(variant, *numbers)
            if set(column.run_id) <= seen.get(setting, set()):
                repeated += list(column.index)
            seen.setdefault(setting, set(column.run_id))
    return runs.drop(repeated)


def with_older_code_marked(runs: pd.DataFrame) -> pd.DataFrame:
    """Add a note to the runs whose method has been edited since. One that has it keeps it."""
    versions = list(zip(runs.module, runs.code_version, strict=True))
    changed = {version: fingerprint.code_has_changed(*version) for version in set(versions)}
    notes = []
    for note, status, version in zip(runs.note, runs.status, versions, strict=True):
        own = note.removesuffix(OLDER_CODE)
        older = own != note or (changed[version] and status == "finished")
        notes.append(f"{own.strip()} {OLDER_CODE}".strip() if older else note)
    return runs.assign(note=notes)
