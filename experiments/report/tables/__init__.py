"""Runs to tables in the paper's layout: cases and metrics down, methods across, time last."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import pandas as pd

from rctv.experiments.report.tables import captions, cells, reference, variants
from rctv.experiments.report.tables.cells import Cell, Record
from rctv.experiments.tracking.records import GAIN, NO_GAIN, logged_values

HEADINGS = {
    "mpsnr": "MPSNR",
    "mssim_paper": "MSSIM (paper's)",
    "ergas_paper": "ERGAS (paper's)",
    "msam": "MSAM",
    "mssim": "MSSIM",
    "ergas": "ERGAS",
    GAIN: "Held-out gain",
    "seconds": "Seconds",
}
_SCORES = [metric for metric in HEADINGS if metric not in (GAIN, "seconds")]  # the paper's first
_GROUPS = {
    "low_rank": "Low rank",
    "nonlocal": "Low rank and non-local",
    "deep": "Deep",
    "smooth": "Low rank and smooth",
    "other": "Not in the paper",
    "blind": "Blind (ours)",
}


@dataclass(frozen=True)
class Statistics:
    """What a table gives besides its means."""

    spread: bool = False
    level: float | None = None
    """Of the test of each method against the best; None for no test."""


MEANS_ONLY = Statistics()


@dataclass(frozen=True)
class Column:
    method: str
    variant: str
    label: str
    group: str
    marks: tuple[int, ...] = ()
    in_paper: bool = True

    @property
    def title(self) -> str:
        return f"{self.label} ({self.variant})" if self.variant else self.label

    @property
    def heading(self) -> str:
        return self.title + "".join(f" [{mark}]" for mark in self.marks)

    @property
    def as_in_paper(self) -> bool:
        """Whether the paper's numbers for a method of this name may stand beside it."""
        return self.in_paper and not self.variant


@dataclass(frozen=True)
class Row:
    case: str
    metric: str
    heading: str
    cells: list[Cell]
    comparable: bool = True
    """False for times from different CPUs."""
    higher_is_better: bool | None = None
    """Stated only for a metric of the user's."""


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

    def rows_with_case_once(self) -> Iterator[tuple[str, Row]]:
        """Each row with what its first column shows: the case's name, or "" after its first row."""
        for case, rows in groupby(self.rows, key=lambda row: row.case):
            for index, row in enumerate(rows):
                yield ("" if index else case), row

    def derived(
        self, suffix: str, caption: str, columns: list[Column], rows: list[Row], remarks: list[str]
    ) -> "Table":
        """Another table of the same runs, with the footnotes that its columns need."""
        marks = {mark for column in columns for mark in column.marks}
        footnotes = {mark: text for mark, text in self.footnotes.items() if mark in marks}
        texts = {"name": f"{self.name}-{suffix}", "caption": f"{caption} {self.caption}"}
        parts: dict[str, Any] = texts | {"columns": columns, "rows": rows, "remarks": remarks}
        return replace(self, footnotes=footnotes, **parts)


def build(runs: pd.DataFrame, statistics: Statistics = MEANS_ONLY) -> list[Table]:
    """A table for each study, data set, crop and protocol. Sensitivity sweeps get none."""
    tabled = runs[~runs.sweep.astype(bool)]
    return [build_one(rows, statistics) for _, rows in tabled.groupby("table")]


def build_one(runs: pd.DataFrame, statistics: Statistics = MEANS_ONLY) -> Table:
    """The table of runs that share their `table`."""
    records: list[Record] = runs.to_dict("records")
    further = _further_metrics(records)
    scenes = list(dict.fromkeys(scene for record in records for scene in record["scenes"]))
    by_method = _grouped(records, "method", "variant")
    comparable = not captions.cpus_differ(captions.machines(records))
    columns, footnotes = _columns(by_method, name_machines=not comparable)
    scored = any(not math.isnan(record["mpsnr"]) for record in records)
    held_out = any(not math.isnan(r[GAIN]) or NO_GAIN in r["reason"] for r in records)
    metrics = [*_SCORES * scored, *[GAIN] * held_out, *further]
    with_noisy = scored or bool(further)
    cases = _grouped(records, "noise", "noise_variant")
    spread, level = statistics.spread, statistics.level

    rows, all_runs = [], 0
    for case in sorted(cases, key=lambda case: case_order(*case)):
        expected = len(scenes) * len({record["seed"] for record in cases[case]})
        all_runs += expected
        methods = _grouped(cases[case], "method", "variant")
        each = [methods.get((column.method, column.variant), []) for column in columns]
        for metric in metrics:
            described = further.get(metric) or {"label": HEADINGS[metric]}
            higher = described.get("higher_is_better")
            means = [cells.mean_of(own, metric, expected, spread=spread) for own in each]
            row = cells.ranked(means, metric, level, higher=higher)
            if with_noisy:
                row.insert(0, _noisy_cell(cases[case], metric, expected, spread))
            heading = described["label"]
            rows.append(
                Row(captions.case_name(*case), metric, heading, row, higher_is_better=higher)
            )

    each = [by_method[column.method, column.variant] for column in columns]
    times = [cells.mean_of(own, "seconds", all_runs, spread=spread) for own in each]
    times = cells.ranked(times, "seconds", level) if comparable else times
    if with_noisy:
        columns = [Column("noisy", "", "Noisy", ""), *columns]
        times = [cells.given("seconds", math.nan), *times]
    rows.append(Row("all", "seconds", HEADINGS["seconds"], times, comparable))

    remarks = [captions.HELD_OUT] * held_out
    remarks += captions.spread_remarks([row.cells for row in rows], asked=spread)
    if level is not None:
        remarks += captions.test_remarks(
            [row.cells[with_noisy:] for row in rows], len(scenes), level
        )
    first = records[0]
    return Table(
        name=first["table"],
        caption=captions.caption(records, scenes),
        dataset=first["dataset"],
        dataset_variant=first["dataset_variant"],
        columns=columns,
        rows=rows,
        footnotes=footnotes,
        remarks=remarks + captions.remarks(records, [row.cells for row in rows], scored),
    )


def case_order(noise: str, variant: str) -> tuple[Any, ...]:
    """A sort key: the field's cases as it lists them, after any others by name."""
    return reference.case_order().get(noise, -1), noise, variants.natural(variant)


def best_settings(table: Table) -> Iterator[tuple[str, Column, Cell]]:
    """For each case and each method run with several settings, the one with the best score."""
    for row in (row for row in table.rows if row.metric in ("mpsnr", GAIN)):
        tried: dict[str, list[tuple[Column, Cell]]] = {}
        for column, cell in zip(table.columns, row.cells, strict=True):
            if cell.complete and not column.variant.endswith(captions.PUBLISHED_VARIANT):
                tried.setdefault(column.method, []).append((column, cell))
        for settings in tried.values():
            if len(settings) > 1:
                yield row.case, *max(settings, key=lambda setting: setting[1].value)


def _further_metrics(records: Sequence[Record]) -> dict[str, Any]:
    """Those of the `metric` config that have a value, which each record now holds by its name."""
    found = {
        name: metric
        for record in records
        for name, metric in record["metrics"].items()
        if metric["value"] is not None
    }
    for record in records:
        values = logged_values(record["metrics"])
        for name in logged_values(found):
            record[name] = math.nan if values.get(name) is None else values[name]
    return found


def _noisy_cell(records: Sequence[Record], metric: str, expected: int, spread: bool) -> Cell:
    if metric == GAIN:
        return cells.given(GAIN, 0)
    source = f"noisy_{metric}"
    valued = (record for record in records if _finished(record) and not math.isnan(record[source]))
    inputs = {(record["scene"], record["seed"]): record for record in valued}
    return cells.mean_of([*inputs.values()], metric, expected, source=source, spread=spread)


def _by_gain(records: Sequence[Record]) -> tuple[int, float]:
    """A sort key: the highest held-out gain first, among the methods that have the most."""
    gains = [record[GAIN] for record in records if not math.isnan(record[GAIN])]
    return -len(gains), -sum(gains)


def _finished(record: Record) -> bool:
    return record["status"] == "finished"


def _grouped(records: Iterable[Record], *fields: str) -> dict[tuple[Any, ...], list[Record]]:
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[name] for name in fields), []).append(record)
    return groups


def _columns(
    by_method: dict[tuple[Any, ...], list[Record]], *, name_machines: bool
) -> tuple[list[Column], dict[int, str]]:
    order, groups = reference.method_order(), list(_GROUPS.values())
    labelled = Counter((records[0]["label"], key[1]) for key, records in by_method.items())
    columns = []
    for (method, variant), records in by_method.items():
        family, in_paper = records[0]["family"], all(record["in_paper"] for record in records)
        group = _GROUPS[
            family if family == "blind" or (family in _GROUPS and in_paper) else "other"
        ]
        label = records[0]["label"]
        label += f" [{method}]" * (labelled[label, variant] > 1)  # as after copying a config
        columns.append(Column(method, variant, label, group, in_paper=in_paper))
    columns.sort(
        key=lambda column: (
            _by_gain(by_method[column.method, column.variant]),
            groups.index(column.group),
            order.get(column.method, len(order)),
            column.method,
            variants.natural(column.variant),
        )
    )

    marks: dict[str, int] = {}
    for index, column in enumerate(columns):
        notes = _notes(by_method[column.method, column.variant], name_machines)
        own = tuple(sorted([marks.setdefault(note, len(marks) + 1) for note in notes]))
        columns[index] = replace(column, marks=own)
    return columns, {mark: note for note, mark in marks.items()}


def _notes(records: Sequence[Record], name_machines: bool) -> list[str]:
    own = [record["note"] for record in records]
    for mark in captions.OLDER:
        own = [note.removesuffix(mark) for note in own]
    notes = [part.strip() for note in own for part in note.partition(captions.CLIPPED)]
    finished = sum(map(_finished, records))
    for mark in captions.OLDER:
        if older := sum(record["note"].endswith(mark) for record in records):
            share = f" That is so for {older} of its {finished} runs." * (older < finished)
            notes.append(mark + share)
    if any(record.get("published") for record in records):
        notes.append(captions.PUBLISHED)
    if name_machines and (places := captions.machines(records)):
        notes.append(f"Timed on {captions.machines_text(places)}.")
    notes += [record["reason"] for record in records if _finished(record)]  # a score is missing
    for status in ("failed", "skipped"):
        reasons = [record["reason"] for record in records if record["status"] == status]
        notes += [f"{status.capitalize()}: {reason}" for reason in reasons[:1]]
    return list(dict.fromkeys(filter(None, notes)))
