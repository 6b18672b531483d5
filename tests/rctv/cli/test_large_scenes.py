import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from rctv import io, noise
from rctv._runtime.threads import thread_count
from rctv._scene.dask import Cluster, connect
from rctv._scene.tiles import Tile
from rctv.metrics import mpsnr


@pytest.mark.parametrize("method", ["--prior nonlocal", "--prior tv", "--rank 5"])
@pytest.mark.slow
def test_tiles_match_the_whole_under_stripes_and_dead_lines(rctv, least_memory, wide_scene, method):
    parts = [noise.SaltAndPepper(0.05), noise.Stripes(20, bands=(2, 3))]
    parts += [noise.DeadLines(4, bands=(7, 8))]
    np.save("noisy.npy", noise.Compose(parts)(io.read("wide.hdr").data, 0))
    assert "Tiles" not in rctv(f"denoise noisy.npy whole.npy {method}").out
    line = f"denoise noisy.npy tiled.tif {method}"
    assert "Tiles" in rctv(f"{line} --memory {least_memory(line)}").out
    whole, tiled = (mpsnr(wide_scene, io.read(name).data) for name in ("whole.npy", "tiled.tif"))
    assert whole > 30 and tiled == pytest.approx(whole, abs=0.15)


def test_tiles_that_are_all_or_nearly_all_nodata(rctv, least_memory, wide_scene):
    noisy = io.read("wide.hdr").data
    noisy[:, :230] = noisy[:100, :, 4] = -1
    noisy[3, 3] = 0.5
    io.write("swath.tif", noisy, like=io.Metadata(nodata=-1))
    line = "denoise swath.tif clean.hdr --prior tv --keep-bands 1-2,4"
    assert "Tiles" in rctv(f"{line} --memory {least_memory(line)} --report report.html").out
    clean = io.read("clean.hdr")
    np.testing.assert_array_equal(clean.invalid, noisy == -1)
    np.testing.assert_array_equal(clean.data[..., [0, 1, 3]], noisy[..., [0, 1, 3]])
    assert mpsnr(wide_scene[:, 230:, 5:], clean.data[:, 230:, 5:]) > 30  # from 26


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on the loopback interface, its client, and two worker processes by name."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path / "dask"]
        # In a folder of their own, the workers could not find the input by its name.
        (tmp_path / "dask").mkdir()
        workers = {
            name: subprocess.Popen([*command, "--name", name], cwd=tmp_path / "dask")
            for name in ("first", "second")
        }
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_worker_killed_on_the_way_changes_nothing(
    rctv, least_memory, wide_scene, cluster, monkeypatch
):
    client, workers = cluster
    options = "--prior tv --keep-bands 3 --no-repair --noise 0.05 --uncertainty u.npy --overwrite"
    options += f" --report report.html --memory {least_memory(f'denoise wide.hdr a.npy {options}')}"
    here = rctv(f"denoise wide.hdr here.npy {options}")
    uncertainty = np.load("u.npy")
    killed, wait_for_workers = [], Cluster._wait_for_workers

    def kill_a_busy_worker(self):
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and not killed:
            killed.append(client.scheduler_info()["workers"][busy[0]]["name"])
            workers[killed[0]].kill()
        return wait_for_workers(self)

    monkeypatch.setattr(Cluster, "_wait_for_workers", kill_a_busy_worker)
    address = client.scheduler.address
    there = rctv(f"denoise wide.hdr there.npy {options} --scheduler {address}")
    assert killed and len(client.nthreads()) == 1
    np.testing.assert_allclose(np.load("there.npy"), np.load("here.npy"), atol=1e-5)
    np.testing.assert_allclose(np.load("u.npy"), uncertainty, atol=1e-5)
    assert there.out.splitlines()[:-1] == here.out.splitlines()[:-1]

    for worker in workers.values():
        worker.kill()
    while client.nthreads():
        time.sleep(0.05)
    monkeypatch.setattr("rctv._scene.dask._NO_WORKER_SECONDS", 0)
    assert "no worker" in rctv(f"denoise wide.hdr never.npy --scheduler {address}", 1).err
    assert not list(Path().glob("*never*"))


@pytest.mark.slow
def test_a_scheduler_that_dies_ends_a_batch_with_one_message(program, wide_scene, tmp_path):
    distributed = pytest.importorskip("distributed")
    np.save(tmp_path / "second.npy", wide_scene)
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    file = ["--scheduler-file", str(tmp_path / "scheduler.json")]
    lines = [["scheduler", "--port", "0"], ["worker", "--no-nanny", "--nthreads", "1"]]
    started = [
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{name}", *more, *local, *file],
            stderr=subprocess.DEVNULL,
        )
        for name, *more in lines
    ]
    try:
        with distributed.Client(scheduler_file=file[1], timeout=120) as client:
            line = ["denoise", "wide.hdr", "second.npy", "--out-dir", "clean", "-q", "--scheduler"]
            command = [*program, *line, client.scheduler.address]
            run = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
            started.append(run)
            while run.poll() is None and not any(client.processing().values()):
                time.sleep(0.05)
        started[0].kill()
        message = run.communicate(timeout=100)[1]
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert message.count("\n") == 1, message
    assert run.returncode == 1 and "scheduler at tcp://127.0.0.1" in message
    assert not list((tmp_path / "clean").iterdir())


def test_without_dask_the_extra_is_named(rctv, scene, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert ".[cluster]" in rctv("denoise scene.hdr a.tif --scheduler unused", 1).err


def test_an_address_where_no_scheduler_answers(rctv, scene, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("rctv._scene.dask._CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # bound but not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        ended = rctv(f"denoise scene.hdr a.tif --scheduler {address}", 1)
    assert f"No Dask scheduler answers at {address}" in ended.err


@pytest.mark.slow
def test_a_tile_gets_the_threads_of_its_worker(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.delenv("RCTV_NUM_THREADS", raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    tile = Tile(*2 * [(slice(0, 8), slice(0, 8))])
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as local,
        connect(local.scheduler_address) as workers,
    ):
        found = workers.run(
            lambda given: (os.environ["OMP_NUM_THREADS"], thread_count()),
            lambda tile: None,
            [tile],
            lambda fraction: None,
        )
        assert list(found) == [("1", 3)]


@pytest.mark.slow
def test_tls_needs_certificates_and_works_with_them(rctv, scene, tmp_path):
    distributed = pytest.importorskip("distributed")
    pytest.importorskip("cryptography")
    import dask

    security = distributed.Security.temporary()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tls", security=security, **options
    ) as local:
        line = f"denoise scene.hdr clean.tif --rank 4 --scheduler {local.scheduler_address}"
        assert "needs TLS certificates" in rctv(line, 1).err
        files = {"ca-file": "ca.pem", "client.cert": "ca.pem", "client.key": "key.pem"}
        with dask.config.set({f"distributed.comm.tls.{k}": name for k, name in files.items()}):
            assert "No TLS connection" in rctv(line, 1).err  # the files are missing
            Path("ca.pem").write_text(security.tls_ca_file)
            Path("key.pem").write_text(security.tls_client_key)
            assert "clean.tif" in rctv(line).out
