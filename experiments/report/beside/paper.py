"""Ours beside the paper's published numbers."""

import math
from dataclasses import replace

import pandas as pd

from rctv.experiments.report import tables
from rctv.experiments.report.tables import Row, Table, captions, cells, reference

CREDIT = (
    "The paper's numbers are from J. Peng, H. Wang, X. Cao, X. Liu, X. Rui and D. Meng, Fast Noise "
    "Removal in Hyperspectral Images via Representative Coefficient Total Variation, IEEE TGRS 60, "
    "2022. Its times are from MATLAB on an i5-10600KF."
)
CAVEAT = (
    "The paper names neither its scenes nor its crops, so ours differ, and so do the code and the "
    "machine. The fitted protocol is our inference from its numbers, not the authors' statement."
)
_SIZE_DEPENDENT = ("seconds", "mssim_paper")


def comparison(table: Table) -> pd.DataFrame:
    """Every complete cell of ours for which the paper has a number.

    Runs with changed parameters or noise, and quick runs, are left out. On crops, so are the
    time and the paper's MSSIM, which shrinks a band by a factor that depends on its size.
    """
    numbers = reference.paper_scores().set_index(["dataset", "case", "method", "metric"])
    values, rows = numbers.value.to_dict(), []
    # The time is a mean over the cases, so it is comparable only if they are the paper's.
    cases = {row.case for row in table.rows}
    their_cases = cases <= set(numbers.index.get_level_values("case"))
    for row in () if table.quick else table.rows:
        if row.metric in _SIZE_DEPENDENT and table.dataset_variant:
            continue
        if row.metric == "seconds" and not their_cases:
            continue
        for column, cell in zip(table.columns, row.cells, strict=True):
            key = table.dataset, row.case, column.method, row.metric
            if cell.complete and column.as_in_paper and key in values:
                ours, theirs = cell.value, values[key]
                rows.append((row.case, column.method, row.metric, ours, theirs, ours - theirs))
    return pd.DataFrame(rows, columns=["case", "method", "metric", "ours", "paper", "difference"])


def beside(table: Table) -> Table | None:
    """`table` cut down to what `comparison` finds, in three rows: ours, paper, difference."""
    found = comparison(table)
    if found.empty:
        return None
    values = found.set_index(["case", "metric", "method"]).to_dict()
    columns = [c for c in table.columns if c.as_in_paper and c.method in set(found.method)]
    rows = []
    for case, metric in dict.fromkeys(zip(found.case, found.metric, strict=True)):
        for source, numbers in values.items():
            given = (numbers.get((case, metric, column.method), math.nan) for column in columns)
            row = [cells.given(metric, value, signed=source == "difference") for value in given]
            rows.append(Row(case, metric, f"{tables.HEADINGS[metric]}: {source}", row))
    return table.derived(
        "beside-paper", "Ours beside the paper's.", columns, rows, [CAVEAT, CREDIT]
    )


def model_times(table: Table, runs: pd.DataFrame) -> Table | None:
    """The paper's Table II, with our times. None unless `runs` have something to set beside it."""
    models, times = reference.MODELS, table.rows[-1]
    theirs = {method: seconds for method, (_, seconds) in models.items()}
    timed = {
        column.method: (column, cell.value)
        for column, cell in zip(table.columns, times.cells, strict=True)
        if column.method in theirs and column.as_in_paper and cell.complete
    }
    shapes = set(runs[["rows", "columns", "bands"]].itertuples(index=False, name=None))
    same_size = shapes == {reference.MODEL_SHAPE}
    if table.quick or len(timed) < (1 if same_size else 2):
        return None
    absent = {m: (tables.Column(m, "", label, ""), math.nan) for m, (label, _) in models.items()}
    columns, ours = zip(*(absent | timed).values(), strict=True)
    places = captions.machines(runs[runs.method.isin(list(timed))].to_dict("records"))
    rows = []
    for source, values in {"ours": ours, "paper": tuple(theirs.values())}.items():
        lines = {"Seconds": values}
        rctv = values[list(theirs).index("rctv")]
        comparable = source == "paper" or not captions.cpus_differ(places)
        if comparable and rctv > 0:
            lines["Relative to RCTV"] = tuple(value / rctv for value in values)
        for (name, line), metric in zip(lines.items(), ("seconds", "relative"), strict=False):
            row = [cells.given(metric, value) for value in line]
            if source == "paper" and metric == "seconds":  # to the digit that it prints
                row = [replace(cell, text=f"{cell.value:g}") for cell in row]
            rows.append(Row("all", metric, f"{name}: {source}", row, comparable))
    size = "×".join(map(str, reference.MODEL_SHAPE))
    remarks = [
        f"The paper's times are for {size}{'' if same_size else ', which our cubes are not'}. Ours "
        f"are the mean over the cases for one scene, on {captions.machines_text(places)}.",
        *[f"{cells.ABSENT} marks a model without a time for every run."]
        * (len(timed) < len(theirs)),
        CREDIT,
    ]
    caption = "The five models' times, as in the paper's Table II."
    return table.derived("model-times", caption, list(columns), rows, remarks)
