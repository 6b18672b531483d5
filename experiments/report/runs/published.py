"""The runs of results/, and which of them had exactly the inputs of the user's own."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rctv.errors import InputError
from rctv.experiments.report.tables import captions
from rctv.experiments.report.tables.cells import Record
from rctv.experiments.tracking import csv_file
from rctv.experiments.tracking import records as tracked

FOLDER = Path(__file__).parents[3] / "results"
SUFFIX = captions.WITH_PUBLISHED

_INPUT = ["noise", "noise_variant", "scene", "seed"]
_METHOD = ["method", "variant"]
# A different draw of noise moves a score by a hundred times this or more, and another CPU by less.
_SAME_SCORE = 1e-6
# What a published run must share with ours, each with the words for one that does not.
_SHARED = {
    ("dataset",): "nothing is published on this data set, only on {}",
    ("rows", "columns", "bands"): "nothing is published at this size, only at {}",
    ("protocol",): "nothing is published under this protocol, only under {}",
    ("scene",): "this scene is not published, only {}",
    ("noise",): "this noise case is not published, only {}",
    ("seed",): "this seed is not published, only {}",
}


def locate(place: Path | None = None) -> Path:
    """A report's runs.csv, given as that file or its folder; by default, the checkout's."""
    if place is None and not (FOLDER / "runs.csv").is_file():
        raise InputError(
            "The published runs come with the repository, and not with an installed package. "
            "Copy its results/runs.csv, and name it: --with-published runs.csv"
        )
    path = place or FOLDER
    return path / "runs.csv" if path.is_dir() else path


def read(path: Path) -> pd.DataFrame:
    """The finished runs that belong to a table."""
    runs = csv_file.read_csv(path)
    return runs[(runs.status == "finished") & ~runs.sweep.astype(bool)]


def joined(own: pd.DataFrame, published: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """One table's runs and the published ones, on the inputs that both had, as a new table.

    Also a line for each reason why some of either were left out.
    """
    finished = own[own.status == "finished"]
    candidates = published.to_dict("records")
    rows: list[Record] = []
    unmatched: dict[str, list[Record]] = {}
    for run in finished.drop_duplicates(_INPUT).to_dict("records"):
        same, reason = _with_same_input(run, candidates)
        rows += [other | {"noise_variant": run["noise_variant"]} for other in same]
        if not same:
            unmatched.setdefault(reason, []).append(run)
    left_out = [f"Not matched: {_named(runs)}: {reason}." for reason, runs in unmatched.items()]
    if not rows:
        return own.iloc[:0], left_out

    theirs = pd.DataFrame(rows)
    inputs = theirs[_INPUT].drop_duplicates()
    ours = own.merge(inputs)
    theirs, partial = _usable(theirs, inputs, ours)
    if partial:
        names = captions.listed(partial, most=30)
        left_out.append(f"Left out, as published on only some of these inputs: {names}.")
    if theirs.empty:
        return own.iloc[:0], left_out or ["Every method published on these inputs was run here."]
    first = own.iloc[0]
    both = pd.concat([ours.assign(published=False), theirs.assign(published=True)])
    listed = dict.fromkeys(scene for names in own.scenes for scene in names)
    scenes = [scene for scene in listed if scene in set(inputs.scene)]
    shared = {name: first[name] for name in ("study", "dataset_variant", "dataset_label")}
    return both.assign(table=first.table + SUFFIX, scenes=[scenes] * len(both), **shared), left_out


def _with_same_input(run: Record, candidates: Sequence[Record]) -> tuple[list[Record], str]:
    """The published runs that had this run's input, or else why there is none."""
    for fields, reason in _SHARED.items():
        kept = [other for other in candidates if all(other[name] == run[name] for name in fields)]
        if not kept:
            known = ("×".join(str(other[name]) for name in fields) for other in candidates)
            return [], reason.format(captions.listed(known, most=12))
        candidates = kept
    candidates = [one for one in candidates if captions.is_clipped(one) == captions.is_clipped(run)]
    if not candidates:
        return [], "only one side's estimates were clipped before scoring. Change clip="
    verdicts = [_is_same_input(run, other) for other in candidates]
    same = [other for other, verdict in zip(candidates, verdicts, strict=True) if verdict]
    if False in verdicts:
        return same, (
            "the input differs from the published one. Check the data set's files, its scaling "
            "and the settings of the noise"
        )
    return same, "the published runs hold neither a hash nor a score of their input to check it by"


def _is_same_input(run: Record, other: Record) -> bool | None:
    """By the noisy cube's hash, and by its scores, which cover the clean cube too.

    None if they have neither to compare.
    """
    scores = [(run[f"noisy_{name}"], other[f"noisy_{name}"]) for name in tracked.METRICS]
    checks = [
        math.isclose(*pair, rel_tol=_SAME_SCORE)
        for pair in scores
        if not any(map(math.isnan, pair))
    ]
    if run.get("input_hash") and other.get("input_hash"):
        checks.append(run["input_hash"] == other["input_hash"])
    return all(checks) if checks else None


def _usable(
    theirs: pd.DataFrame, inputs: pd.DataFrame, ours: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Each method's runs from one published table, and the methods that fill no case."""
    in_case = inputs.groupby(["noise", "noise_variant"]).size()
    finished = ours[ours.status == "finished"].groupby(_METHOD).size()
    tried = set(zip(ours.method, ours.variant, strict=True))
    kept, partial = [theirs.iloc[:0]], []
    for method, runs in _from_fullest_table(theirs):
        found = runs.groupby(["noise", "noise_variant"]).size()
        if finished.get(method) == len(inputs):
            continue
        if not (found == in_case[found.index]).any():
            partial.append(runs.label.iloc[0])
        elif method in tried:  # two makes of one method never share a mean
            variant = ", ".join(filter(None, [method[1], captions.PUBLISHED_VARIANT]))
            kept.append(runs.assign(variant=variant))
        else:
            kept.append(runs)
    return pd.concat(kept), partial


def _from_fullest_table(theirs: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    theirs = theirs.drop_duplicates(["table", *_METHOD, *_INPUT])
    sizes = theirs.table.value_counts()
    for method, runs in theirs.groupby(_METHOD):
        counts = runs.table.value_counts()
        table = max(sorted(counts.index), key=lambda name: (counts[name], sizes[name]))
        yield method, runs[runs.table == table]


def _named(runs: Sequence[Record]) -> str:
    cases = captions.listed(captions.case_name(run["noise"], run["noise_variant"]) for run in runs)
    scenes = captions.listed(run["scene"] for run in runs)
    seeds = captions.listed(str(run["seed"]) for run in runs)
    return f"{len(runs)} input{'s' * (len(runs) > 1)} (case {cases}; scene {scenes}; seed {seeds})"
