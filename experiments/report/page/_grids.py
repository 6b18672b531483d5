"""A table turned so that it can be sorted: one grid for each metric, with a row for each method."""

import math
from dataclasses import dataclass

from rctv.experiments.report import tables
from rctv.experiments.report.beside import paper
from rctv.experiments.report.tables import Column, Row, Table, cells
from rctv.experiments.report.tables.cells import Cell

_SOURCES = {"ours": "Ours", "paper": "Paper", "difference": "Δ"}


@dataclass(frozen=True)
class Heading:
    text: str
    descending: bool
    """Whether a first click puts the largest value on top."""
    sortable: bool = True


@dataclass(frozen=True)
class Grid:
    metric: str
    groups: list[str]
    """Headings that each span an equal share of `headings`; may be empty."""
    headings: list[Heading]
    rows: list[tuple[Column, list[Cell]]]


def scores(table: Table) -> list[Grid]:
    """Cases across, and the time last. A swept method's best settings come before its others."""
    times = [row for row in table.rows if row.case == "all"]
    metrics = dict.fromkeys(row.metric for row in table.rows if row.case != "all")
    best = {column for _, column, _ in tables.best_settings(table)}
    methods = [column.method for column in table.columns]
    places = sorted(
        range(len(methods)),
        key=lambda place: (methods.index(methods[place]), table.columns[place] not in best),
    )
    grids = []
    for metric in metrics or ["seconds"]:
        shown = [row for row in table.rows if row.metric == metric and row.case != "all"] + times
        rows = [(table.columns[place], [row.cells[place] for row in shown]) for place in places]
        grids.append(Grid(shown[0].heading, [], list(map(_heading, shown)), rows))
    return grids


def beside_paper(table: Table) -> list[Grid]:
    """Ours, the paper's and the difference for each case, from `paper.comparison`."""
    grids = []
    for name, found in paper.comparison(table).groupby("metric", sort=False):
        metric, cases = str(name), list(dict.fromkeys(found.case))
        values = found.set_index(["method", "case"])[list(_SOURCES)].stack().to_dict()
        rows = [
            (
                column,
                [
                    cells.given(
                        metric,
                        values.get((column.method, case, source), math.nan),
                        signed=source == "difference",
                    )
                    for case in cases
                    for source in _SOURCES
                ],
            )
            for column in table.columns
            if column.as_in_paper and column.method in set(found.method)
        ]
        sortable = metric != "seconds" or table.rows[-1].comparable
        headings = [
            Heading(text, cells.higher_is_better(metric), sortable) for text in _SOURCES.values()
        ]
        groups = ["All cases" if case == "all" else f"Case {case}" for case in cases]
        grids.append(Grid(tables.HEADINGS[metric], groups, headings * len(cases), rows))
    return grids


def _heading(row: Row) -> Heading:
    is_letter = len(row.case.split()[0]) == 1
    text = row.heading if row.case in ("all", "none") else "Case " * is_letter + row.case
    return Heading(text, row.higher_is_better or cells.higher_is_better(row.metric), row.comparable)
