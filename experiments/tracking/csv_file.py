"""`runs.csv`: all that the tables are made of, one row a run.

Format 2 adds the columns that identify a run. Format 3 adds the held-out gain, and a column for
each further metric, which `metrics` describes. What an earlier format lacks is read as empty.
"""

import csv
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from rctv._runtime.command import complain
from rctv.errors import InputError
from rctv.experiments.tracking import migrate, records, spreadsheet
from rctv.experiments.tracking.numbers import tidied
from rctv.experiments.tracking.records import COLUMNS, IDENTITY, MEASURED, SLOT, WHOLE

VERSION = 3

_SWITCHES = ("sweep", "in_paper")
_JSON = ("parameters", "scenes", "metrics", *_SWITCHES)
_ADDED_LATER = dict.fromkeys((*IDENTITY, records.GAIN, records.GAIN_ERROR), "") | {"metrics": "{}"}
_TEXT = tuple(name for name in COLUMNS if name not in (*MEASURED, *WHOLE, *_JSON))
_STATUSES = ("finished", "failed", "skipped", "unfinished")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_NEWER = "a newer rctv wrote it"
_FORMULA = re.compile(r"^(?=[=+\-@\t\r'])")


def to_csv(runs: pd.DataFrame) -> str:
    values = pd.DataFrame(map(records.logged_values, runs.metrics), runs.index, dtype=float)
    frame = pd.concat([runs[list(COLUMNS)], values], axis=1).assign(format=VERSION)
    frame["metrics"] = frame.metrics.map(_descriptions)
    for name in _JSON:
        frame[name] = frame[name].map(lambda value: json.dumps(value, separators=(",", ":")))
    for name in _TEXT:
        frame[name] = frame[name].map(as_csv_text)
    return frame.to_csv(index=False, lineterminator="\n")


def _descriptions(metrics: dict[str, Any]) -> dict[str, Any]:
    return {
        name: {key: metric[key] for key in metric if key not in ("value", "noisy")}
        for name, metric in metrics.items()
    }


def as_csv_text(text: str) -> str:
    """`text`, with an apostrophe in front if a spreadsheet would run it as a formula."""
    return _FORMULA.sub("'", text)


def read_csv(*paths: Path) -> pd.DataFrame:
    """The inverse of `to_csv`, over one file or several."""
    frames = [_read_one(path) for path in paths]
    runs = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
    runs = runs.drop_duplicates([*SLOT, "run_id"], ignore_index=True)
    if runs.duplicated(SLOT).any():
        twice = runs[runs.duplicated(SLOT)].iloc[0]
        raise InputError(
            f"There are two runs of {twice.method} on {twice.scene}, case {twice.noise}, for one "
            "table. Give the files of one report only."
        )
    runs = records.with_tidy_variants(runs).drop_duplicates(SLOT, ignore_index=True)
    return migrate.converted(runs).assign(table=records.table_names(runs))[list(COLUMNS)]


def _read_one(path: Path) -> pd.DataFrame:
    try:
        rows = _rows_of_runs(path)
        numbers = (row[name] for row in rows.values() for name in MEASURED)
        decimal = spreadsheet.decimal_mark(numbers)
        runs = [_parsed(row, line, decimal) for line, row in rows.items()]
    except (OSError, ValueError, csv.Error) as error:
        advice = "Give the runs.csv that rctv-report wrote."
        advice = "Upgrade rctv-hsi." if str(error) == _NEWER else advice
        raise InputError(f"Cannot read runs from {path}: {error}. {advice}") from error
    return pd.DataFrame(runs, columns=COLUMNS).astype(dict.fromkeys(MEASURED, float))


def _rows_of_runs(path: Path) -> dict[int, dict[str, str]]:
    """The file's cells by line and column, without such rows as a spreadsheet's totals."""
    rows = {}
    for line, cells in spreadsheet.read_rows(path, {"dataset", "scene", "method"}).items():
        row = _ADDED_LATER | {name.lower(): text for name, text in cells.items()} | cells
        if missing := [name for name in (*COLUMNS, "format") if name not in row]:
            raise ValueError(f"it has no column {missing[0]!r}")
        if row["status"] in _STATUSES or (row["method"] and row["scene"] and row["scenes"]):
            rows[line] = row
        else:
            complain(path.name, f"line {line} is left out, as it names no run. It may hold totals.")
    return rows


def _parsed(row: dict[str, str], line: int, decimal: str) -> dict[str, Any]:
    def cell(name: str, read: Callable[[str], Any]) -> Any:
        try:
            return read(row[name])
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise ValueError(f"line {line} has {row.get(name, '')[:40]!r} as {name}") from None

    def number(text: str) -> float:
        return spreadsheet.number(text, decimal)

    def whole(text: str) -> int:
        if (value := number(text)) != int(value):
            raise ValueError(text)
        return int(value)

    def metrics(text: str) -> dict[str, Any]:
        names = [prefix + name for name in json.loads(text) for prefix in ("", "noisy_")]
        values = {name: cell(name, number) for name in names if row.get(name)}
        return records.with_values(json.loads(text), values)

    if cell("format", whole) > VERSION:
        raise ValueError(_NEWER)
    readers: dict[str, Callable[[str], Any]] = {
        **dict.fromkeys(_TEXT, lambda text: text.removeprefix("'")),
        **dict.fromkeys(MEASURED, number),
        **dict.fromkeys(WHOLE, whole),
        **dict.fromkeys(_SWITCHES, lambda text: _TRUTH[text.lower()]),
        "parameters": lambda text: tidied(dict(json.loads(text))),
        "scenes": lambda text: list(json.loads(text)),
        "metrics": metrics,
        "status": lambda text: _STATUSES[_STATUSES.index(text)],
    }
    return {name: cell(name, read) for name, read in readers.items()}
