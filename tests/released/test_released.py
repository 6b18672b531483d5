"""The two promises: released programs keep working, and what a release stored opens whole.

Each archive here was written by `record.py` with that release installed.
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rctv import io
from rctv.data_scripts import cli as data_command
from rctv.data_scripts import icvl, reno
from rctv.experiments import report
from rctv.experiments.config import tuned
from rctv.experiments.tracking import csv_file, extracts, records
from rctv.experiments.tracking.store import Store

HERE = Path(__file__).parent
RELEASES = sorted(path.name.removesuffix(".tar.xz") for path in HERE.glob("*.tar.xz"))
SLOT = ["method", "variant", "noise", "protocol", "scene", "seed"]


def unpack(release, folder):
    shutil.copytree(HERE / "project", folder, dirs_exist_ok=True)
    with tarfile.open(HERE / f"{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def only(release):
    return pytest.mark.parametrize("stored", [release], indirect=True)


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.chdir(unpack(request.param, tmp_path))
    monkeypatch.setenv("RCTV_DATA", str(tmp_path / "data"))
    return tmp_path


def run(line):
    program, *arguments = line.split()
    command = [Path(sys.executable).with_name(program), *arguments]
    environment = os.environ | {"PYTHONPATH": "."}
    return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")


def reported_then():
    """What the release itself made of its store, read without rctv."""
    files = [pd.read_csv(f"report/{name}.csv") for name in ("runs", "sweeps")]
    return pd.concat(files).set_index("run_id").sort_index()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stored", "suffix"),
    [("da45afe", ""), ("0f9aeaa", ""), ("0f9aeaa", "_0f9aeaa")],
    indirect=["stored"],
)
def test_a_released_program_prints_what_it_did(stored, suffix, request):
    if suffix:  # it imports the networks
        request.getfixturevalue("deep_extra")
    then = json.loads((stored / f"printed{suffix}.json").read_text())
    done = run(f"python program{suffix}.py")
    assert done.returncode == 0, done.stderr
    now = json.loads(done.stdout)
    assert now["same"] == pytest.approx(then["same"], rel=2e-3)
    for name, value in then.get("at least", {}).items():
        assert now["at least"][name] > value - 0.5
    assert not set(then.get("names", ())) - set(now.get("names", ()))
    for name, parameters in then["parameters"].items():
        today = now["parameters"][name]
        for key, (kind, optional) in parameters.items():
            assert today[key][0] == kind and today[key][1] >= optional, (name, key)
        positional = [key for key, (kind, _) in parameters.items() if kind.startswith("POS")]
        assert list(today)[: len(positional)] == positional, name
        assert all(today[key][1] for key in today.keys() - parameters.keys()), name


@pytest.mark.slow
def test_the_store_and_runs_csv_open_whole(stored):
    then, store = reported_then(), Store.open()
    from_csv = csv_file.read_csv(Path("report/runs.csv"), Path("report/sweeps.csv"))
    for runs in (records.read_runs(store), from_csv):
        now = runs.set_index("run_id").sort_index()
        assert list(now.status) == list(then.status)
        measured = then.reindex(columns=records.MEASURED)  # what came later is empty
        assert np.allclose(now[list(records.MEASURED)], measured, equal_nan=True)
        assert set(now.variant[now.sweep]) == {"sigma=0.2", "sigma=0.4", "sigma=0.6"}
    run_id, row = next(then[then.method == "rctv"].iterrows())
    assert store.curve(run_id, "mpsnr").iloc[-1] == pytest.approx(row.mpsnr, abs=1e-3)
    views = extracts.load(store.artifact(run_id, extracts.ARTIFACT, stored / "fetched"))
    assert views["estimate_psnr"].mean() == pytest.approx(row.mpsnr)


@pytest.mark.slow
@only("da45afe")
def test_old_runs_stay_in_the_report_marked_and_old_figures_stay_indexed(stored):
    def indexed():
        index = json.loads(Path("report/figures/figures.json").read_bytes())
        return {figure["name"] for figure in index["figures"]}

    then, figures = reported_then(), indexed()
    options = "--no-page --tables adhoc-ramps-fitted --figures band-psnr"
    assert report.main(options.split()) == 0
    assert figures < indexed()
    table = Path("report/tables/adhoc-ramps-fitted.md").read_text("utf-8")
    assert f"{then.mpsnr[then.method == 'rctv'].mean():.2f}" in table
    assert "Older code" in table


@pytest.mark.slow
@only("da45afe")
def test_released_commands_redo_old_runs_one_by_one_with_the_same_scores(stored, workspace):
    def run(line):
        return workspace.run("bench", *line.split()[1:])

    shutil.copytree("tuned", "my_conf/tuned")
    before = records.read_runs(Store.open()).set_index(SLOT)
    first, *others = Path("commands.txt").read_text().splitlines()
    winner = tuned.read_winners("blur", stored / "tuned")["gaussian"]["parameters"]
    assert (
        run(f"{first.replace('a,c', 'a').replace(',lrmf', '')} dataset.scenes=[a]").returncode == 0
    )
    after = records.read_runs(Store.open()).set_index(SLOT)
    redone = after[after.run_id != before.run_id]
    assert list(redone.parameters) == [{"fail": False, **winner}]

    shutil.rmtree("my_conf/tuned")
    # The shipped tuned values are renewed with the code, so give back those of the release.
    for method, noise in (("rctv", "a"), ("lrmf", "a"), ("lrmf", "c")):
        folder, kind = Path("my_conf/tuned"), "gaussian" if noise == "a" else "mixed"
        then = before.xs((method, noise), level=("method", "noise")).parameters.iloc[0]
        winners = tuned.read_winners(method, folder) | {kind: {"parameters": then}}
        tuned.write_winners(method, folder, winners)
    for line in (first, *others):
        done = run(line)
        assert done.returncode == ("fail=true" in line), done.stderr
    after = records.read_runs(Store.open()).set_index(SLOT)
    assert (after.run_id != before.run_id).all()
    assert list(after.input_hash) == list(before.input_hash)
    is_rctv = after.index.get_level_values("method") == "rctv"  # its `fast` schedule may improve
    assert (after.mpsnr[is_rctv] - before.mpsnr[is_rctv]).between(-0.02, 0.2).all()
    assert np.allclose(after.mpsnr[~is_rctv], before.mpsnr[~is_rctv], atol=0.02, equal_nan=True)


@pytest.mark.slow
@only("0f9aeaa")
def test_runs_of_a_users_method_and_of_confirmed_code_are_not_made_again(stored, workspace):
    """After a change to LRMF, the noise or the scores, this needs `make results-confirm`."""
    before = records.read_runs(Store.open()).set_index(SLOT)
    done = workspace.run("bench", *Path("commands.txt").read_text().splitlines()[0].split()[1:])
    assert done.returncode == 0, done.stderr
    after = records.read_runs(Store.open()).set_index(SLOT)
    assert after.run_id.equals(before.run_id)
    assert workspace.tables("--methods=blur,lrmf").returncode == 0
    assert "Older" not in Path("report/tables/adhoc-ramps-stated.md").read_text("utf-8")


@pytest.mark.slow
@only("0f9aeaa")
def test_the_second_releases_commands_score_as_they_did_and_accept_its_exports(stored, workspace):
    then = pd.read_csv("second/runs.csv").set_index(["dataset", *SLOT[:1], *SLOT[2:]]).sort_index()
    for line in Path("commands_0f9aeaa.txt").read_text().splitlines():
        done = workspace.run("bench", *line.replace("=second", "=again").split()[1:])
        assert done.returncode == 0, done.stderr
    for experiment in ("second", "again"):
        now = records.read_runs(Store.open(experiment=experiment))
        now = now.set_index(then.index.names).sort_index()
        assert list(now.input_hash) == list(then.input_hash)
        # On these eight bands the release's PCA kept every component, and so removed no noise.
        mended = (then.index.get_level_values("method") == "pca") & (experiment == "again")
        assert np.allclose(now.mpsnr[~mended], then.mpsnr[~mended], atol=0.02)
        assert (now.mpsnr[mended] > then.mpsnr[mended] + 3).all()


@pytest.mark.slow
@only("0f9aeaa")
def test_a_batch_skips_what_the_release_finished(stored):
    before = Path("batch/one.npy").read_bytes()
    done = run("rctv denoise own/noisy/one.npy own/noisy/two.npy --out-dir batch --rank 2")
    assert done.returncode == 0, done.stderr
    assert Path("batch/one.npy").read_bytes() == before
    assert np.load("batch/two.npy").shape == (20, 24, 8)


@pytest.mark.slow
@only("da45afe")
def test_released_flags_of_the_rctv_command_work(stored):
    cube = np.random.default_rng(0).random((16, 20, 6), np.float32)
    np.savez("in.npz", mine=cube)
    line = "rctv denoise in.npz out.npy --variable mine --rank 2 --tau 0.5,0.5 --dtype float64 -q"
    done = run(f"{line} --overwrite --fill --all-bands --memory 2GB")
    assert done.returncode == 0, done.stderr
    assert np.load("out.npy").std() < cube.std() / 2
    assert "450 to 650.5" in run("rctv info cubes/scene.tif --header --bands").stdout


def test_prepared_scenes_and_data_records_open(stored, capsys):
    row, column, band = np.ogrid[:520, :530, :31]
    made = np.rot90((row // 64 + 2 * (column // 64) + band) % 9)[9:521, 4:516] / 8
    assert np.array_equal(icvl.load("made_up", quarter_turns=1, size=[512, 512]), made)
    assert reno.load("reno").shape == (150, 150, 100)
    assert data_command.main(["check", "reno"]) == 0
    (path,) = (stored / "data" / "reno").glob("*.npy")
    np.save(path, np.load(path)[::-1])
    assert data_command.main(["check", "reno"]) == 1
    assert "has changed since it was stored" in "".join(capsys.readouterr())


@pytest.mark.slow
def test_weights_open(stored, monkeypatch, deep_extra):
    from rctv.baselines import hsi_cnn

    monkeypatch.delenv("RCTV_WEIGHTS")
    weights = next(Path("data/weights").glob("*.safetensors"))
    cube = np.random.default_rng(0).random((12, 12, 31), np.float32)
    result = hsi_cnn.denoise(cube, weights=weights, device="cpu")
    assert np.allclose(result, np.load("network_output.npy"), atol=1e-4)
    assert not np.allclose(result, cube, atol=1e-3)


@pytest.mark.parametrize(
    ("stored", "suffix"),
    [*product(RELEASES, ["tif", "hdr", "mat", "npz"]), ("0f9aeaa", "nc")],
    indirect=["stored"],
)
def test_embedded_metadata_opens(stored, suffix):
    scene = io.read(f"cubes/scene.{suffix}")
    assert np.array_equal(scene.data, np.arange(90).reshape(5, 6, 3))
    assert (list(scene.wavelengths), list(scene.fwhm)) == ([450, 550, 650.5], [10, 11, 12])
    assert (list(scene.scales), list(scene.offsets)) == ([0.5, 0.25, 2], [1, 2, 3])
    assert (scene.band_names, list(scene.good_bands)) == (("blue", "green", "red"), [1, 0, 1])
    assert (scene.nodata, scene.transform) == (-9999, (30, 0, 500000, 0, -30, 5800000))
    assert "33N" in scene.crs
