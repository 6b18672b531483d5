"""A table for the terminal."""

import math

import pandas as pd
import rich.box
import rich.table
from rich.text import Text

from rctv.experiments.report.tables import build_one, case_order
from rctv.experiments.report.tables.cells import Cell

_SHORT_HEADINGS = {
    "mssim_paper": "MSSIM\npaper",
    "ergas_paper": "ERGAS\npaper",
    "seconds": "Time\ns",
}


def terminal_table(runs: pd.DataFrame) -> rich.table.Table:
    """One table's runs with a line for each case and method, which suits a narrow screen."""
    whole = build_one(runs)
    metrics = list(dict.fromkeys(row.metric for row in whole.rows))
    headings = {row.metric: _SHORT_HEADINGS.get(row.metric, row.heading) for row in whole.rows}
    view = rich.table.Table(
        title=Text(whole.caption),
        title_justify="left",
        caption=Text("\n".join(whole.notes[: len(whole.footnotes)])),
        caption_justify="left",
        box=rich.box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
        min_width=60,
    )
    view.add_column("Case", overflow="fold")
    view.add_column("Method", overflow="fold")
    for metric in metrics:
        view.add_column(Text(headings[metric]), justify="right", overflow="fold")
    names = {(column.method, column.variant): column.heading for column in whole.columns}
    cases = sorted(runs.groupby(["noise", "noise_variant"]), key=lambda case: case_order(*case[0]))
    for (noise, variant), in_case in cases:
        table, case = build_one(in_case), f"{noise} {variant}".strip()
        for index, column in enumerate(table.columns):
            cells = {row.metric: row.cells[index] for row in table.rows}
            texts = [_cell_text(cells.get(metric)) for metric in metrics]
            name = names[column.method, column.variant]
            view.add_row(Text(case if index == 0 else ""), Text(name), *texts)
        view.add_section()
    return view


def _cell_text(cell: Cell | None) -> Text:
    if cell is None:
        return Text()
    return Text(cell.text, style="dim" if math.isnan(cell.value) else "bold" * (cell.rank == 1))
