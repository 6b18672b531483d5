"""runs.csv after a spreadsheet has saved it."""

import csv
import io
import re

import pandas as pd
import pytest

from rctv.errors import InputError
from rctv.experiments.report.runs import published
from rctv.experiments.tracking import csv_file, spreadsheet


@pytest.fixture
def rows():
    with (published.FOLDER / "runs.csv").open(encoding="utf-8", newline="") as file:
        return [row for row, _ in zip(csv.reader(file), range(4), strict=False)]


@pytest.fixture
def read(tmp_path):
    def saved(rows, separator=",", encoding="utf-8"):
        text = io.StringIO()
        csv.writer(text, delimiter=separator).writerows(rows)
        (tmp_path / "runs.csv").write_bytes(text.getvalue().encode(encoding))
        return csv_file.read_csv(tmp_path / "runs.csv")

    return saved


def with_commas(rows):
    return [[re.sub(r"^(\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def with_totals(rows):
    total = dict.fromkeys(rows[0], "") | {"dataset": "Total", "mpsnr": "99.1", "format": "6"}
    return [*rows, list(total.values())]


@pytest.mark.parametrize(
    ("change", "separator", "encoding"),
    [
        (list, ";", "utf-8-sig"),
        (list, "\t", "utf-16"),
        (with_commas, ";", "cp1252"),
        (with_commas, ",", "utf-8"),
        (
            lambda rows: [["My runs"], [], *rows[:2], [""] * len(rows[0]), *rows[2:], []],
            ";",
            "utf-8",
        ),
        (lambda rows: [[*row, "", ""] for row in rows], ",", "utf-8"),
        (lambda rows: [[name.upper() for name in rows[0]], *rows[1:]], ",", "utf-8"),
        (with_totals, ",", "utf-8"),
    ],
)
def test_the_same_runs_are_read(rows, read, change, separator, encoding):
    pd.testing.assert_frame_equal(read(change(rows), separator, encoding), read(rows))


def test_a_row_of_totals_is_pointed_out(rows, read, capsys):
    read(with_totals(rows))
    assert "line 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("column", "text", "cause"),
    [
        ("mpsnr", "358.125.980.123", "line 3 has '358.125.980.123' as mpsnr"),
        ("mpsnr", "35,81", "decimal comma"),
        ("sweep", "FALSCH", "line 3 has 'FALSCH' as sweep"),
        ("rows", "51.2", "line 3 has '51.2' as rows"),
        ("status", "done", "line 3 has 'done' as status"),
        ("format", "99", "newer rctv"),
    ],
)
def test_a_cell_that_cannot_be_trusted_is_named(rows, read, column, text, cause):
    rows[2][rows[0].index(column)] = text
    with pytest.raises(InputError, match=cause):
        read(rows)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1.024", ",", 1024),
        ("1.024", ".", 1.024),
        ("1 024,5", ",", 1024.5),
        ("−1,5E-2", ",", -0.015),
    ],
)
def test_a_number_follows_the_files_decimal_mark(text, decimal, value):
    assert spreadsheet.number(text, decimal) == value
