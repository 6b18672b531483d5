"""Sweeps through submitit, logging to an MLflow server on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from omegaconf import OmegaConf

from rctv.experiments.tracking.records import read_runs
from rctv.experiments.tracking.store import Store

pytestmark = pytest.mark.slow

pytest.importorskip("submitit", reason="needs the cluster extra")


@pytest.fixture
def server(tmp_path_factory, empty_store):
    folder, scripts = tmp_path_factory.mktemp("server"), Path(sys.executable).parent
    shutil.copy(empty_store, folder / "server.db")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    options = f"--host 127.0.0.1 --port {port} --workers 1 --backend-store-uri sqlite:///server.db"
    # With docker on PATH, the server would contact its daemon.
    environment = {"PATH": str(scripts), "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (folder / "log").open("w") as log:
        process = psutil.Popen(
            [scripts / "mlflow", "server", *options.split()],
            cwd=folder,
            env=os.environ | environment,
            stdout=log,
            stderr=subprocess.STDOUT,
        )
    try:
        address, deadline = f"http://127.0.0.1:{port}", time.monotonic() + 300
        while not answers(address):
            assert process.poll() is None, (folder / "log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.5)
        yield address
    finally:
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                member.kill()
        process.wait()


@pytest.fixture
def dead_server():
    """The address of a port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def answers(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"{address}/health", timeout=5):
        return True
    return False


def test_a_sweep_through_submitit_logs_to_a_server(workspace, server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    sweep = ["-m", "dataset=synthetic", "dataset.scenes=[x,y]", "noise=a,c", "method=pca"]
    environment = {"MLFLOW_TRACKING_URI": server, "no_proxy": "127.0.0.1"}
    done = workspace.run("bench", *sweep, "hydra/launcher=submitit_local", **environment)
    assert done.returncode == 0, done.stderr
    assert not (workspace.folder / "mlflow.db").exists()

    store = Store.open(server)
    runs = read_runs(store)
    assert list(runs.status) == ["finished"] * 4
    assert store.artifact(runs.run_id[0], "preview.png", workspace.folder).stat().st_size > 1000
    assert f"{runs.mpsnr[runs.noise == 'c'].mean():.2f}" in done.stdout
    assert "4 finished (4 of them before)" in workspace.run("bench", *sweep, **environment).stderr


def test_a_server_that_is_down_is_named_without_its_password(workspace, dead_server):
    address = dead_server.replace("//", "//me:secret@")
    done = workspace.bench(MLFLOW_TRACKING_URI=address, no_proxy="127.0.0.1")
    assert done.returncode == 2
    assert f"Cannot use the MLflow store at {dead_server}" in done.stderr
    assert "secret" not in done.stderr


def test_the_slurm_launcher_composes(workspace):
    done = workspace.run(
        "bench", "--cfg=hydra", "hydra/launcher=slurm", "hydra.launcher.partition=long"
    )
    launcher = OmegaConf.create(done.stdout).hydra.launcher
    assert launcher._target_.endswith("SlurmLauncher")
    assert (launcher.partition, launcher.cpus_per_task) == ("long", 4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Add -m"),
        (["-m"], "cannot share a SQLite file"),
        (["-m", "tracking.uri={address}"], "not on PATH"),
    ],
)
def test_slurm_is_refused_without_what_it_needs(workspace, dead_server, arguments, message):
    arguments = [argument.format(address=dead_server) for argument in arguments]
    done = workspace.bench(*arguments, "hydra/launcher=slurm", PATH="")
    assert done.returncode == 2
    assert message in done.stderr
