"""A table as Markdown, and its pieces. Users' text stays text."""

import re
from collections.abc import Iterable, Sequence

from rctv.experiments.report.tables import Column, Table
from rctv.experiments.report.tables.cells import Cell


def table_text(table: Table) -> str:
    header = ["Case", "Metric", *map(title, table.columns)]
    rows = [
        [escaped(case), escaped(row.heading), *map(number, row.cells)]
        for case, row in table.rows_with_case_once()
    ]
    body = grid(header, rows, len(table.columns))
    below = notes(table.footnotes, table.remarks)
    return f"{escaped(table.caption)}\n\n{body}\n\n{below}\n"


def escaped(text: str) -> str:
    # An underscore inside a word is not emphasis, and scene names are full of them.
    special = r"[\\`*\[\]<>|&$~#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(special, r"\\\g<0>", " ".join(text.split()))


def grid(header: Sequence[str], rows: Iterable[Sequence[str]], numbers: int = 0) -> str:
    """A table whose last `numbers` columns are aligned to the right."""
    rule = ["---"] * (len(header) - numbers) + ["---:"] * numbers
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *rows))


def number(cell: Cell) -> str:
    return ("{}", "**{}**", "<ins>{}</ins>")[cell.rank].format(cell.text)


def title(column: Column) -> str:
    return escaped(column.title) + "".join(f" <sup>{mark}</sup>" for mark in column.marks)


def notes(footnotes: dict[int, str], remarks: Iterable[str]) -> str:
    lines = [f"<sup>{mark}</sup> {escaped(text)}" for mark, text in footnotes.items()]
    return "\n".join(f"- {line}" for line in [*lines, *map(escaped, remarks)])
