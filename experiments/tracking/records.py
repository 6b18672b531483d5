"""Tracked runs as a DataFrame with the stale ones left out."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from rctv.errors import InputError
from rctv.experiments.tracking import migrate
from rctv.experiments.tracking.fingerprint import confirmed, digest
from rctv.experiments.tracking.long_values import read_parameters
from rctv.experiments.tracking.numbers import tidied, tidied_text
from rctv.experiments.tracking.store import FORMAT_VERSION, REQUEST_PREFIX, Store, is_finished

METRICS = ("mpsnr", "mssim", "mssim_paper", "ergas", "ergas_paper", "msam")
GAIN, GAIN_ERROR = "held_out_gain", "held_out_error"
NO_GAIN = "No held-out gain."
MEASURED = (
    *METRICS,
    "seconds",
    *(f"noisy_{name}" for name in METRICS),
    "iterations",
    "peak_memory_mb",
    GAIN,
    GAIN_ERROR,
)
IDENTITY = (
    *("key", "input_hash", "loader_version", "scene_version", "noise_version"),
    *("method_version", "weights_version"),
)
COLUMNS = (
    *("dataset", "scene", "rows", "columns", "noise", "protocol", "seed", "method"),
    *MEASURED,
    *("threads", "commit", "cpu", "status", "reason", "bands", "parameters"),
    *("table", "study", "sweep", "dataset_variant", "noise_variant", "variant", "scenes"),
    *("dataset_label", "noise_label", "label", "family", "in_paper", "note"),
    *("module", "code_version", "run_id"),
    *IDENTITY,
    "metrics",  # those of the `metric` config, by name: each one's description, `value` and `noisy`
)
WHOLE = ("rows", "columns", "bands", "seed", "threads")

_ONLY_IN_A_STORE = ("tuned",)  # it names folders on one machine
_TABLE = ["study", "dataset", "dataset_variant", "protocol"]
_CASE, _METHOD = ["noise", "noise_variant"], ["method", "variant"]
SLOT = [*_TABLE, *_CASE, *_METHOD, "scene", "seed"]
# Within each of these parts of a table, only the version asked for most recently is current.
_SCOPES = {
    "loader_version": [],
    "scene_version": ["scene"],
    "noise_version": _CASE,
    "code_version": ["method", "module"],
    "method_version": _METHOD,
    "weights_version": _METHOD + _CASE,
}


def run_name(row: Mapping[str, Any]) -> str:
    """What most often tells runs apart comes first, as MLflow's list cuts names short."""
    words = "{method} {variant} {scene} | {dataset} {rows}x{columns}"
    if row["protocol"] != "none":
        words = words.replace("{scene}", "({noise}) {scene}") + " {protocol} {noise_variant}"
        words += " seed {seed}" if row["seed"] else ""
    return " ".join(words.format_map(row).split())


def request_tag(request: Mapping[str, Any]) -> str:
    """Each distinct request has a tag of its own, so that one run can serve several tables."""
    fields = ("study", "dataset_variant", "noise_variant", "variant")
    return REQUEST_PREFIX + digest([request[field] for field in fields])[:8]


def read_runs(store: Store) -> pd.DataFrame:
    """One row for each current run and each study that asked for it, whatever its status."""
    rows = (row for run in store.search() for row in records(run).values())
    # A scene that has left the user's folder is struck from the lists.
    return current(row for row in rows if row["scene"] in row["scenes"])


def records(run: Any) -> dict[str, dict[str, Any]]:
    """An MLflow run's rows, by the tag that holds each request. Other people's runs have none."""
    tags, params = run.data.tags, run.data.params
    requests = {tag: value for tag, value in tags.items() if tag.startswith(REQUEST_PREFIX)}
    if not requests or "key" not in tags or not tags.get("format", "").isdecimal():
        return {}
    if int(tags["format"]) > FORMAT_VERSION:
        raise InputError("This store holds runs logged by a newer rctv. Upgrade rctv-hsi.")
    finished = is_finished(run)
    ended = tags.get("status") in ("failed", "skipped")
    shared = {
        "run_id": run.info.run_id,
        **{name: params[name] for name in ("dataset", "scene", "noise", "protocol", "method")},
        **{name: int(params.get(name, tags.get(name, 0))) for name in WHOLE},
        **{name: tags.get(name, "") for name in ("commit", "cpu", "reason", "key", "input_hash")},
        **{name: run.data.metrics.get(name) if finished else None for name in MEASURED},
        "status": "finished" if finished else tags["status"] if ended else "unfinished",
        "parameters": tidied(read_parameters(tags.get("parameters", ""), params)),
    }
    rows = {}
    for tag, value in requests.items():
        with suppress(json.JSONDecodeError):  # MLflow cut it off; repeating the command renews it
            rows[tag] = shared | json.loads(value)
    for row in rows.values():
        row["metrics"] = with_values(row.get("metrics", {}), run.data.metrics if finished else {})
    return rows


def with_values(metrics: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A row's `metrics`, with their values taken from those that the run logged."""
    return {
        name: metric | {"value": values.get(name), "noisy": values.get(f"noisy_{name}")}
        for name, metric in metrics.items()
    }


def logged_values(metrics: Mapping[str, Any]) -> dict[str, float | None]:
    """The inverse of `with_values`."""
    values = {name: metric["value"] for name, metric in metrics.items()}
    return values | {f"noisy_{name}": metric["noisy"] for name, metric in metrics.items()}


def current(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Drop what a later request has replaced, and name each row's table."""
    runs = pd.DataFrame([dict.fromkeys(IDENTITY, "") | dict(row) for row in rows])
    if runs.empty:
        return pd.DataFrame(columns=COLUMNS)
    # A skip says only that something is missing on one machine, so it replaces nothing.
    runs = runs.assign(ran=runs.status != "skipped").sort_values(["ran", "time"], kind="stable")
    runs = migrate.converted(with_tidy_variants(runs)).assign(old=migrate.is_first_release)
    for version, scope in _SCOPES.items():
        # Rows restored from a CSV file of format 1 have no versions.
        own = runs[version].map(confirmed.name_of)
        latest = own.groupby([runs[name] for name in (*_TABLE, *scope, "old")]).transform("last")
        runs = runs[(own == latest) | (runs.old & (own == ""))]
    runs = runs[~migrate.has_other_input(runs, _TABLE, _CASE)]
    runs = runs.assign(metrics=_with_latest_metrics(runs))
    runs = runs.drop_duplicates(SLOT, keep="last").sort_values(SLOT, ignore_index=True)
    runs["table"] = table_names(runs)
    return runs.filter([*COLUMNS, *_ONLY_IN_A_STORE]).astype(dict.fromkeys(MEASURED, float))


def _with_latest_metrics(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run's `metrics`, but for those that its table has since defined otherwise."""
    rows = list(zip(runs[_TABLE].itertuples(index=False), runs.metrics, strict=True))
    latest = {(table, name): own[name] for table, own in rows for name in own}
    return [
        {
            name: latest[table, name] | {key: metric[key] for key in ("value", "noisy")}
            for name, metric in own.items()
            if metric["version"] == latest[table, name]["version"]
        }
        for table, own in rows
    ]


def with_tidy_variants(runs: pd.DataFrame) -> pd.DataFrame:
    variants = ("dataset_variant", "noise_variant", "variant")
    return runs.assign(**{name: runs[name].map(tidied_text) for name in variants})


def table_names(runs: pd.DataFrame) -> list[str]:
    keys = list(runs[_TABLE].itertuples(index=False, name=None))
    names: dict[tuple[str, ...], str] = {}
    for key in dict.fromkeys(keys):
        study, dataset, variant, protocol = key
        words = [study * (study != dataset), dataset, variant, protocol * (protocol != "none")]
        name = "-".join(re.findall(r"[a-z0-9_]+", " ".join(words).lower()))
        if name in ("", "all") or len(name) > 80 or name in names.values():
            name = f"{name[:70]}-{digest(key)[:8]}"
        names[key] = name
    return [names[key] for key in keys]
