"""`python -m rctv.experiments.ui`: MLflow's UI on loopback, with a link to a useful view."""

import argparse
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from rctv._runtime.command import command
from rctv.errors import InputError
from rctv.experiments.tracking.store import Store, connect, resolve_uri, shown

_HOST = "127.0.0.1"
_VIEW = "scores"
# How the UI itself stores a saved view. Its default list shows no score and cuts run names short.
_VIEW_TAG = f"mlflow.sharedViewState.{_VIEW}"
_COLUMN_WIDTHS = {
    "attributes.`Run Name`": 400,
    **{f"metrics.`{name}`": 90 for name in ("mpsnr", "mssim", "msam", "seconds")},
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
    for experiment in connect(uri).search_experiments():
        address = f"http://{_HOST}:{port}/#/experiments/{experiment.experiment_id}/runs"
        view = f"&viewStateShareKey={_VIEW}" if _VIEW_TAG in experiment.tags else ""
        if experiment.name != "Default":
            found[experiment.name] = f"{address}?workflowType=machine_learning{view}"
    return found


def serve(port: int) -> int:
    uri = resolve_uri()
    if uri.startswith("http"):
        raise InputError(f"MLFLOW_TRACKING_URI names a server. Its UI is at {shown(uri)}")
    _check_free(port)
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
    return serve(parser.parse_args().port)


if __name__ == "__main__":
    sys.exit(main())
