"""`python -m rctv.experiments.ui`: MLflow's UI on loopback, with a link to a useful view."""

import argparse
import hashlib
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from rctv._runtime.command import command
from rctv.errors import InputError
from rctv.experiments.report.runs import published as results
from rctv.experiments.tracking.store import Store, connect, database_path, resolve_uri, shown

_HOST = "127.0.0.1"
_FULL_TAG = "restored"
_VIEW = "scores"
# How the UI itself stores a saved view. Its default list shows no score and cuts run names short.
_VIEW_TAG = f"mlflow.sharedViewState.{_VIEW}"
_COLUMN_WIDTHS = {
    "attributes.`Run Name`": 400,
    **{f"metrics.`{name}`": 90 for name in ("mpsnr", "mssim", "msam", "seconds")},
    "metrics.`held_out_gain`": 130,
    **{f"params.`{name}`": 110 for name in ("method", "noise", "scene", "protocol")},
}


def save_view(store: Store) -> None:
    """Give the experiment a saved view with the scores as columns, unless it has it."""
    from mlflow.exceptions import MlflowException

    if _VIEW_TAG in store.client.get_experiment(store.experiment_id).tags:
        return
    order = list(_COLUMN_WIDTHS)
    state = {"selectedColumns": order[1:], "columnOrder": order, "columnWidths": _COLUMN_WIDTHS}
    view = {"name": "Scores", "createdAt": int(1000 * time.time()), "state": json.dumps(state)}
    # On a server, a user may have the right to log runs but not to edit the experiment.
    with suppress(MlflowException):
        store.client.set_experiment_tag(store.experiment_id, _VIEW_TAG, json.dumps(view))


def links(uri: str, port: int) -> dict[str, str]:
    """The address of each experiment's runs. Without it the UI opens on language-model traces."""
    found = {}
    for experiment in connect(uri).search_experiments(order_by=["creation_time ASC"]):
        address = f"http://{_HOST}:{port}/#/experiments/{experiment.experiment_id}/runs"
        view = f"&viewStateShareKey={_VIEW}" if _VIEW_TAG in experiment.tags else ""
        if experiment.name != "Default":
            found[experiment.name] = f"{address}?workflowType=machine_learning{view}"
    return found


def offer_published(uri: str) -> list[str]:
    """Give the runs of results/ an experiment of their own, and return the command that fills it.

    There is none if it is full or was deleted, if results/ is not here, or if the store is not a
    file of the user's own.
    """
    if not database_path(uri) or not (files := _published_files()):
        return []
    # Other results get another name, so that no experiment holds two versions of a run.
    name = "published-" + hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]
    found = connect(uri).get_experiment_by_name(name)
    if found and (found.lifecycle_stage != "active" or _FULL_TAG in found.tags):
        return []
    save_view(Store.open(uri, name, create=True))
    print(f"The published runs are being copied into {name}, and appear as they arrive.")
    return [sys.executable, "-m", "rctv.experiments.ui", "--fill", name]


def _published_files() -> list[Path]:
    # The list shows the newest first, so the tables' runs are logged last.
    return [
        path for name in ("sweeps", "runs") if (path := results.FOLDER / f"{name}.csv").is_file()
    ]


def fill(uri: str, experiment: str) -> None:
    """Log the published runs that it lacks, unless another process is doing so."""
    from rctv.experiments.tracking import csv_file, restore

    with suppress(Timeout), FileLock(f"{database_path(uri)}.published.lock", timeout=0):
        store = Store.open(uri, experiment)
        restore.restore(store, csv_file.read_csv(*_published_files()))
        store.client.set_experiment_tag(store.experiment_id, _FULL_TAG, "true")
        print(f"{experiment} now holds all the published runs.")


def _end_with(server: psutil.Process) -> None:
    """The next start carries on from here."""
    with suppress(psutil.NoSuchProcess):
        while server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(0)


def serve(port: int, *, published: bool = True) -> int:
    uri = resolve_uri()
    if uri.startswith("http"):
        raise InputError(f"MLFLOW_TRACKING_URI names a server. Its UI is at {shown(uri)}")
    _check_free(port)
    filling = offer_published(uri) if published else []
    for name, link in links(uri, port).items():
        print(f"{name}: {link}")
    # Where docker is on PATH, MLflow searches its daemon for old containers, which we never make.
    environment = {
        "PATH": str(Path(sys.executable).parent),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_BACKEND_STORE_URI": uri,
    }
    print(f"Starting on http://{_HOST}:{port}, which takes a moment. Ctrl-C stops it.", flush=True)
    options = ["--host", _HOST, "--port", str(port), "--workers", "1"]
    server = [sys.executable, "-m", "mlflow", "ui", *options, "--uvicorn-opts=--no-access-log"]
    if filling:  # beside the server, as MLflow takes a minute or more to log them all
        subprocess.Popen(filling, env=os.environ | {"MLFLOW_TRACKING_URI": uri})
    if os.name == "posix":  # become the server, so that a kill reaches it
        os.execve(sys.executable, server, os.environ | environment)
    return subprocess.call(server, env=os.environ | environment)


def _check_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on port {port}: {error}. Choose another: make ui PORT=5001"
        ) from error


@command("ui", interrupted="The UI has stopped.")
def main() -> int:
    parser = argparse.ArgumentParser(description=f"Serve MLflow's UI on {_HOST}.")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--no-published", action="store_true", help="do not offer results/")
    parser.add_argument("--fill", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.fill:
        threading.Thread(target=_end_with, args=[psutil.Process().parent()], daemon=True).start()
        with suppress(KeyboardInterrupt):  # the server says that it has stopped
            fill(resolve_uri(), options.fill)
        return 0
    return serve(options.port, published=not options.no_published)


if __name__ == "__main__":
    sys.exit(main())
