"""`python -m rctv.experiments.tracking.restore`: put the rows of `runs.csv` files into a store.

They become finished runs, with their scores and times but without curves and artifacts, so that
`rctv-bench` does not make them again.
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from rctv._runtime.command import command
from rctv.experiments.tracking import csv_file, records
from rctv.experiments.tracking.fingerprint import digest
from rctv.experiments.tracking.long_values import parameters_tag
from rctv.experiments.tracking.store import (
    DEFAULT_EXPERIMENT,
    FORMAT_VERSION,
    Store,
    explained,
    is_finished,
)

_PARAMS = ("dataset", "scene", "rows", "columns", "bands", "noise", "protocol", "seed", "method")
_TAGS = ("threads", "commit", "cpu", "input_hash", "study", "reason")
_OF_THE_RUN = {*_PARAMS, *_TAGS, *records.MEASURED, "status", "reason", "parameters", "key"}
_REQUEST = [name for name in records.COLUMNS if name not in {*_OF_THE_RUN, "table", "run_id"}]
# Restored requests keep their order, but count as older than any that a user has made.
_TIME_SHRINK = 1e-6


def restore(store: Store, runs: pd.DataFrame) -> int:
    """Log the finished `runs` that the store lacks, and return their number."""
    held = list(store.search())
    known = {run.info.run_id for run in held}
    known |= {run.data.tags.get("key") for run in held if is_finished(run)}
    cut_short = {run.data.tags.get("key"): run.info.run_id for run in held}
    by_key: dict[str, list[dict[str, Any]]] = {}
    for row in runs[runs.status == "finished"].to_dict("records"):
        key = row["key"] or f"restored-{digest(row['run_id'])}"
        if known.isdisjoint([key, row["run_id"]]):
            by_key.setdefault(key, []).append(row)
    for key, rows in by_key.items():
        _log(store, key, rows, cut_short.get(key))
    return len(by_key)


def _log(store: Store, key: str, rows: list[dict[str, Any]], run_id: str | None) -> None:
    """One run, which has a row for each table that asked for it."""
    row, requested = rows[0], time.time() * _TIME_SHRINK
    tags = {name: str(row[name]) for name in _TAGS}
    tags |= {
        "parameters": parameters_tag(row["parameters"]),
        "status": "finished",
        "restored": "true",
    }
    for asked in rows:
        request = {name: asked[name] for name in ("study", *_REQUEST)} | {"time": requested}
        tags[records.request_tag(request)] = json.dumps(request)
    params = {name: row[name] for name in _PARAMS}
    params |= {f"method.{name}": value for name, value in row["parameters"].items()}
    values: dict[str, Any] = {name: row[name] for name in records.MEASURED}
    values |= records.logged_values(row["metrics"])
    points = [(name, value, 0) for name, value in values.items() if pd.notna(value)]
    with explained(store.uri):
        if run_id is None:
            marks = {"key": key, "format": str(FORMAT_VERSION)}
            name = records.run_name(row)
            run_id = store.client.create_run(store.experiment_id, None, marks, name).info.run_id
        store.log(str(run_id), params=params, tags=tags, points=points)
        store.client.set_terminated(run_id)


@command("restore")
def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m rctv.experiments.tracking.restore", None, __doc__)
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--uri", help="the store; default: MLFLOW_TRACKING_URI, or else mlflow.db")
    parser.add_argument("--experiment", default=DEFAULT_EXPERIMENT)
    options = parser.parse_args(arguments)
    runs = csv_file.read_csv(*options.files)
    count = restore(Store.open(options.uri, options.experiment, create=True), runs)
    print(f"Restored {count} of {runs.run_id.nunique()} runs.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
