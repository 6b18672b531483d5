"""The paper's published numbers, and ours beside them."""

from importlib.resources import files

import pandas as pd

from rctv.experiments.report import tables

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
_COLUMNS = ["table", "dataset", "case", "method", "label", "metric", "ours", "paper", "difference"]


def published() -> pd.DataFrame:
    """The paper's three result tables, with MSSIM and ERGAS under our names for its kinds."""
    with (files("rctv.experiments.report") / "paper_tables.csv").open(encoding="utf-8") as file:
        numbers = pd.read_csv(file, comment="#")
    return numbers.replace({"metric": {"mssim": "mssim_paper", "ergas": "ergas_paper"}})


def comparison(runs: pd.DataFrame) -> pd.DataFrame:
    """Every complete cell of ours for which the paper has a number.

    Runs with changed parameters or noise, and quick runs, are left out. On crops, so are the
    time and the paper's MSSIM, which shrinks a band by a factor that depends on its size.
    """
    numbers = published().set_index(["dataset", "case", "method", "metric"]).value.to_dict()
    rows = []
    for table in tables.build(runs):
        if table.quick:
            continue
        for row in table.rows:
            if row.metric in _SIZE_DEPENDENT and table.dataset_variant:
                continue
            for column, cell in zip(table.columns, row.cells, strict=True):
                key = table.dataset, row.case, column.method, row.metric
                if cell.complete and not column.variant and key in numbers:
                    ours, theirs = cell.value, numbers[key]
                    names = *key[:3], column.label, row.metric
                    rows.append((table.name, *names, ours, theirs, ours - theirs))
    return pd.DataFrame(rows, columns=_COLUMNS)


def beside(table: tables.Table, compared: pd.DataFrame) -> tables.Table:
    """`table` cut down to what `comparison` found, in three rows: ours, paper, difference."""
    found = compared[compared.table == table.name]
    values = found.set_index(["case", "metric", "method"])
    columns = [c for c in table.columns if not c.variant and c.method in set(found.method)]
    rows = []
    for case, metric in dict.fromkeys(zip(found.case, found.metric, strict=True)):
        for source in ("ours", "paper", "difference"):
            numbers = values[source].to_dict()
            cells = []
            for column in columns:
                value = numbers.get((case, metric, column.method), float("nan"))
                text = tables.format_value(metric, value, signed=source == "difference")
                cells.append(tables.Cell(value, text, complete=text != tables.ABSENT))
            rows.append(tables.Row(case, metric, f"{tables.HEADINGS[metric]}: {source}", cells))
    marks = {mark for column in columns for mark in column.marks}
    return tables.Table(
        name=f"{table.name}-beside-paper",
        caption=f"Ours beside the paper's. {table.caption}",
        dataset=table.dataset,
        dataset_variant=table.dataset_variant,
        columns=columns,
        rows=rows,
        footnotes={mark: text for mark, text in table.footnotes.items() if mark in marks},
        remarks=[CAVEAT, CREDIT],
    )
