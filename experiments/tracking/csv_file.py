"""`runs.csv`: all that the tables are made of, one row a run.

Format 2 adds the columns that identify a run. Format 3 adds the held-out gain, and a column for
each further metric, which `metrics` describes. What an earlier format lacks is read as empty.
"""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from rctv.errors import InputError
from rctv.experiments.tracking import migrate, records
from rctv.experiments.tracking.numbers import tidied
from rctv.experiments.tracking.records import COLUMNS, IDENTITY, MEASURED, SLOT, WHOLE

VERSION = 3

_SWITCHES = ("sweep", "in_paper")
_JSON = ("parameters", "scenes", "metrics", *_SWITCHES)
_ADDED_LATER = dict.fromkeys((*IDENTITY, records.GAIN, records.GAIN_ERROR), "") | {"metrics": "{}"}
_TEXT = tuple(name for name in COLUMNS if name not in (*MEASURED, *WHOLE, *_JSON))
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
    advice = "Give the runs.csv that rctv-report wrote."
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
        frame = frame.assign(
            **{name: _ADDED_LATER[name] for name in _ADDED_LATER if name not in frame}
        )
        missing = [name for name in (*COLUMNS, "format") if name not in frame]
        if missing:
            raise ValueError(f"it has no column {missing[0]!r}")
        if (frame["format"].astype(int) > VERSION).any():
            advice = "Upgrade rctv-hsi."
            raise ValueError("a newer rctv wrote it")
        for name in _SWITCHES:  # spreadsheets save them in capitals
            frame[name] = frame[name].str.lower()
        for name in _JSON:
            frame[name] = frame[name].map(json.loads).map(tidied)
        for name in MEASURED:
            frame[name] = frame[name].map(lambda text: float(text or "nan"))
        frame["metrics"] = [_with_values(row) for row in frame.to_dict("records")]
        for name in _TEXT:
            frame[name] = frame[name].map(lambda text: text.removeprefix("'"))
        frame = frame.astype(dict.fromkeys(WHOLE, int))
    except (AttributeError, OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read runs from {path}: {error}. {advice}") from error
    return frame


def _with_values(row: dict[str, Any]) -> dict[str, Any]:
    names = [prefix + name for name in row["metrics"] for prefix in ("", "noisy_")]
    return records.with_values(row["metrics"], {n: float(row[n]) for n in names if row.get(n)})
