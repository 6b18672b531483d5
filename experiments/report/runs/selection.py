"""Which runs a report shows, and what it says of their age."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import pandas as pd

from rctv.errors import InputError
from rctv.experiments.config import retuned
from rctv.experiments.report.tables import variants
from rctv.experiments.tracking import fingerprint
from rctv.experiments.tracking.fingerprint import OLDER, OLDER_CODE, OLDER_VALUES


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
    """Add a note to runs whose method has been edited or tuned since. One that has it keeps it."""
    versions = set(zip(runs.module, runs.code_version, runs.bands, strict=True))
    edited = {version for version in versions if fingerprint.code_has_changed(*version)}
    records, notes = runs.to_dict("records"), []
    for run, is_retuned in zip(records, retuned.are_retuned(records), strict=True):
        is_edited = (run["module"], run["code_version"], run["bands"]) in edited
        mark = OLDER_CODE if is_edited else OLDER_VALUES * is_retuned
        is_unmarked = run["status"] == "finished" and not run["note"].endswith(OLDER)
        notes.append(f"{run['note']} {mark}".strip() if mark and is_unmarked else run["note"])
    return runs.assign(note=notes)
