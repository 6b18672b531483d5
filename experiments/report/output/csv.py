"""A table as CSV. Users' text stays text."""

import csv
import io

from rctv.experiments.report.tables import Table
from rctv.experiments.report.tables.cells import ABSENT
from rctv.experiments.tracking.csv_file import as_csv_text


def table_text(table: Table) -> str:
    """A complete cell is a bare number at full precision. Any other reads as it does in print.

    Spreads and p values follow their row, in rows of their own.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["case", "metric", *(as_csv_text(column.title) for column in table.columns)])
    for row in table.rows:
        cells = [
            repr(float(cell.value)) if cell.complete else cell.text.strip(ABSENT)
            for cell in row.cells
        ]
        source = row.heading.partition(":")[2] if row.higher_is_better is None else ""
        writer.writerow([as_csv_text(row.case), row.metric + source, *cells])
        for name in sorted({name for cell in row.cells for name in cell.statistics}, reverse=True):
            values = [cell.statistics.get(name, "") for cell in row.cells]
            writer.writerow([as_csv_text(row.case), f"{row.metric} {name}", *values])
    return text.getvalue()
