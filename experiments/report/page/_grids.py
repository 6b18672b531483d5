"""A table turned so that it can be sorted: one grid for each metric, with a row for each method."""

import math
from dataclasses import dataclass

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.tables import Cell, Column, Table

_HIGHER_IS_BETTER = ("mpsnr", "mssim", "mssim_paper")
_SOURCES = {"ours": "Ours", "paper": "Paper", "difference": "Δ"}


@dataclass(frozen=True)
class Heading:
    text: str
    descending: bool
    """Whether a first click puts the largest value on top."""


@dataclass(frozen=True)
class Grid:
    metric: str
    groups: list[str]
    """Headings that each span an equal share of `headings`; may be empty."""
    headings: list[Heading]
    rows: list[tuple[Column, list[Cell]]]


def scores(table: Table) -> list[Grid]:
    """Cases across, and the time last."""
    times = [row for row in table.rows if row.metric == "seconds"]
    metrics = dict.fromkeys(row.metric for row in table.rows if row.metric != "seconds")
    grids = []
    for metric in metrics or ["seconds"]:
        shown = [row for row in table.rows if row.metric == metric and row not in times] + times
        headings = [
            Heading(
                row.heading if row in times else f"Case {row.case}", row.metric in _HIGHER_IS_BETTER
            )
            for row in shown
        ]
        rows = [
            (column, [row.cells[place] for row in shown])
            for place, column in enumerate(table.columns)
        ]
        grids.append(Grid(tables.HEADINGS[metric], [], headings, rows))
    return grids


def beside_paper(table: Table, compared: pd.DataFrame) -> list[Grid]:
    """Ours, the paper's and the difference for each case, from `paper.comparison`."""
    grids = []
    for metric, found in compared.groupby("metric", sort=False):
        cases = list(dict.fromkeys(found.case))
        values = found.set_index(["method", "case"])[list(_SOURCES)].stack().to_dict()
        rows = [
            (
                column,
                [
                    _cell(str(metric), source, values.get((column.method, case, source), math.nan))
                    for case in cases
                    for source in _SOURCES
                ],
            )
            for column in table.columns
            if not column.variant and column.method in set(found.method)
        ]
        headings = [Heading(text, metric in _HIGHER_IS_BETTER) for text in _SOURCES.values()]
        groups = ["All cases" if case == "all" else f"Case {case}" for case in cases]
        grids.append(Grid(tables.HEADINGS[str(metric)], groups, headings * len(cases), rows))
    return grids


def _cell(metric: str, source: str, value: float) -> Cell:
    text = tables.format_value(metric, value, signed=source == "difference")
    return Cell(value, text, complete=not math.isnan(value))
