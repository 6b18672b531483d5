"""Runs to tables in the paper's layout: cases and metrics down, methods across, time last."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import pandas as pd

ABSENT = "–"
HEADINGS = {
    "mpsnr": "MPSNR",
    "mssim_paper": "MSSIM (paper's)",
    "ergas_paper": "ERGAS (paper's)",
    "msam": "MSAM",
    "mssim": "MSSIM",
    "ergas": "ERGAS",
    "seconds": "Seconds",
}
_SCORES = [metric for metric in HEADINGS if metric != "seconds"]  # the paper's four come first
_HIGHER_IS_BETTER = ("mpsnr", "mssim", "mssim_paper")
_DECIMALS = {"mpsnr": 2, "mssim": 4, "mssim_paper": 4, "ergas": 2, "ergas_paper": 2, "msam": 4}
_GROUPS = {
    "low_rank": "Low rank",
    "nonlocal": "Low rank and non-local",
    "deep": "Deep",
    "smooth": "Low rank and smooth",
    "other": "Not in the paper",
    "blind": "Blind (ours)",
}

Record = dict[str, Any]


@dataclass(frozen=True)
class Column:
    method: str
    variant: str
    label: str
    group: str
    marks: tuple[int, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.label} ({self.variant})" if self.variant else self.label

    @property
    def heading(self) -> str:
        return self.title + "".join(f" [{mark}]" for mark in self.marks)


@dataclass(frozen=True)
class Cell:
    value: float
    text: str
    complete: bool
    rank: int = 0
    """1 for the best in its row, 2 for the second best, else 0."""
    found: int = 0
    expected: int = 0


@dataclass(frozen=True)
class Row:
    case: str
    metric: str
    heading: str
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    dataset: str
    dataset_variant: str
    columns: list[Column]
    rows: list[Row]
    footnotes: dict[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return [f"[{mark}] {text}" for mark, text in self.footnotes.items()] + self.remarks

    @property
    def quick(self) -> bool:
        return "quick" in self.dataset_variant.split(", ")


def build(runs: pd.DataFrame) -> list[Table]:
    """A table for each study, data set, crop and protocol. Sensitivity sweeps get none."""
    tabled = runs[~runs.sweep.astype(bool)]
    return [build_one(rows) for _, rows in tabled.groupby("table")]


def build_one(runs: pd.DataFrame) -> Table:
    """The table of runs that share their `table`."""
    records: list[Record] = runs.to_dict("records")
    scenes = list(dict.fromkeys(scene for record in records for scene in record["scenes"]))
    by_method = _grouped(records, "method", "variant")
    columns, footnotes = _columns(by_method)
    scored = any(not math.isnan(record["mpsnr"]) for record in records)
    cases = _grouped(records, "noise", "noise_variant")

    rows, all_runs = [], 0
    for noise, variant in sorted(cases, key=lambda case: (case[0], _natural(case[1]))):
        in_case = cases[noise, variant]
        expected = len(scenes) * len({record["seed"] for record in in_case})
        all_runs += expected
        methods = _grouped(in_case, "method", "variant")
        inputs = {(r["scene"], r["seed"]): r for r in in_case if r["status"] == "finished"}
        for metric in _SCORES if scored else ():
            noisy = _cell(list(inputs.values()), metric, expected, f"noisy_{metric}")
            cells = [
                _cell(methods.get((c.method, c.variant), []), metric, expected) for c in columns
            ]
            case = f"{noise} ({variant})" if variant else noise
            rows.append(Row(case, metric, HEADINGS[metric], [noisy, *_ranked(cells, metric)]))

    times = [_cell(by_method[c.method, c.variant], "seconds", all_runs) for c in columns]
    times = _ranked(times, "seconds")
    if scored:
        columns = [Column("noisy", "", "Noisy", ""), *columns]
        times = [Cell(math.nan, ABSENT, complete=False), *times]
    rows.append(Row("all", "seconds", HEADINGS["seconds"], times))
    first = records[0]
    return Table(
        name=first["table"],
        caption=_caption(records, scenes),
        dataset=first["dataset"],
        dataset_variant=first["dataset_variant"],
        columns=columns,
        rows=rows,
        footnotes=footnotes,
        remarks=_remarks(records, rows, scored),
    )


def format_value(metric: str, value: float, *, signed: bool = False) -> str:
    if math.isnan(value):
        return ABSENT
    three_digits = 2 - math.floor(math.log10(abs(value))) if 0 < abs(value) < 100 else 0
    return f"{value:{'+' * signed}z.{_DECIMALS.get(metric, min(three_digits, 4))}f}"


def _grouped(records: Iterable[Record], *fields: str) -> dict[tuple[Any, ...], list[Record]]:
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[name] for name in fields), []).append(record)
    return groups


def _natural(text: str) -> list[Any]:
    """A sort key that puts rank=8 before rank=10."""
    parts = re.split(r"(\d+\.?\d*)", text)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


@cache
def _paper_order() -> dict[str, int]:
    from rctv.experiments.report.paper import published

    return {method: place for place, method in enumerate(published().method.unique())}


def _columns(
    by_method: dict[tuple[Any, ...], list[Record]],
) -> tuple[list[Column], dict[int, str]]:
    order, groups = _paper_order(), list(_GROUPS.values())
    columns = []
    for (method, variant), records in by_method.items():
        family = records[0]["family"]
        as_stated = family == "blind" or (family in _GROUPS and method in order)
        group = _GROUPS[family if as_stated else "other"]
        columns.append(Column(method, variant, records[0]["label"], group))
    columns.sort(
        key=lambda c: (groups.index(c.group), order.get(c.method, 0), c.method, _natural(c.variant))
    )

    marks: dict[str, int] = {}
    for index, column in enumerate(columns):
        records = by_method[column.method, column.variant]
        notes = [record["note"] for record in records if record["note"]]
        for status in ("failed", "skipped"):
            reasons = [record["reason"] for record in records if record["status"] == status]
            notes += [f"{status.capitalize()}: {reason}" for reason in reasons[:1]]
        own = tuple(marks.setdefault(note, len(marks) + 1) for note in dict.fromkeys(notes))
        columns[index] = replace(column, marks=own)
    return columns, {mark: note for note, mark in marks.items()}


def _cell(records: Sequence[Record], metric: str, expected: int, source: str = "") -> Cell:
    values = [record[source or metric] for record in records if record["status"] == "finished"]
    values = [value for value in values if not math.isnan(value)]
    if not values:
        statuses = {record["status"] for record in records}
        text = next((word for word in ("failed", "skipped") if word in statuses), ABSENT)
        return Cell(math.nan, text, complete=False, expected=expected)
    mean, complete = math.fsum(values) / len(values), len(values) == expected
    text = format_value(metric, mean) + ("" if complete else f" ({len(values)}/{expected})")
    return Cell(mean, text, complete, found=len(values), expected=expected)


def _ranked(cells: list[Cell], metric: str) -> list[Cell]:
    """Mark the two best complete cells. Values that print alike share a rank."""
    printed = [float(cell.text) for cell in cells if cell.complete]
    if len(printed) < 2:
        return cells
    best = sorted(set(printed), reverse=metric in _HIGHER_IS_BETTER)[:2]
    return [
        replace(cell, rank=best.index(float(cell.text)) + 1)
        if cell.complete and float(cell.text) in best
        else cell
        for cell in cells
    ]


def _caption(records: Sequence[Record], scenes: Sequence[str]) -> str:
    first = records[0]
    variant = f" ({first['dataset_variant']})" if first["dataset_variant"] else ""
    sizes = sorted({(record["rows"], record["columns"], record["bands"]) for record in records})
    size = "×".join(map(str, sizes[0])) if len(sizes) == 1 else "several sizes"
    noise = "real noise" if first["protocol"] == "none" else f"{first['protocol']} protocol"
    over = f"Mean over {len(scenes)} scenes" if len(scenes) > 1 else "One scene"
    seeds = sorted({record["seed"] for record in records})
    seeded = f"; seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" * (seeds != [0])
    return (
        f"{first['dataset_label']}{variant}, {noise}. "
        f"{over} of {size}: {', '.join(scenes)}{seeded}."
    )


def _remarks(records: Sequence[Record], rows: Sequence[Row], scored: bool) -> list[str]:
    cells = [cell for row in rows for cell in row.cells]
    remarks = []
    if any(cell.rank for cell in cells):
        remarks.append("The best value of a row is bold, the second underlined.")
    if any(0 < cell.found < cell.expected for cell in cells):
        remarks.append("(k/n) marks a mean over only k of the n runs. Such a cell is not ranked.")
    if any(cell.expected and cell.text == ABSENT for cell in cells):
        remarks.append(f"{ABSENT} marks a cell with no current run.")
    if scored:
        remarks.append(
            "MPSNR is in dB and MSAM in radians. The paper's MSSIM and ERGAS are not the textbook "
            "ones, so both kinds are given."
        )
    if records[0]["protocol"] == "fitted":
        remarks.append(
            "The fitted protocol is our inference from the paper's numbers, not the authors' "
            "statement."
        )
    machines = sorted({(r["cpu"], r["threads"]) for r in records if r["status"] == "finished"})
    places = [f"{cpu}, {threads} thread{'s' * (threads != 1)}" for cpu, threads in machines]
    if len(places) == 1:
        remarks.append(f"Seconds are the mean for one scene, on {places[0]}.")
    elif places:
        remarks.append(f"Seconds mix set-ups, so compare them with care: {'; '.join(places)}.")
    return remarks
