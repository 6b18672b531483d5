"""`rctv-report`, through its command line, on runs that `rctv-bench` made."""

import csv
import io
import json
import shutil
import socket
import sqlite3
import uuid
from contextlib import closing

import pandas as pd
import pytest

from rctv.experiments import ui
from rctv.experiments.report.runs import published
from rctv.experiments.tracking.records import read_runs
from rctv.experiments.tracking.store import Store, resolve_uri

TABLE = "adhoc-synthetic-stated"


def cells(workspace, metric="mpsnr", table=f"report/tables/{TABLE}.csv"):
    rows = csv.DictReader(io.StringIO(workspace.read(table)))
    return {row["case"]: row for row in rows if row["metric"] == metric}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def reported(module_workspace, empty_store):
    workspace = module_workspace
    shutil.copy(empty_store, workspace.folder)
    workspace.add_method("clipped", "return cube.clip(0, top)", top=1)
    workspace.bench("-m", "method=rctv,clipped", "noise=a,c", "dataset.scenes=[x,y]")
    workspace.bench("experiment=rank", "noise=c", "method.rank=2,3")
    done = workspace.tables()
    assert done.returncode == 0, done.stderr
    return workspace


def test_a_cell_is_the_mean_over_the_scenes(reported):
    scores = [
        run.data.metrics["mpsnr"]
        for run in reported.store().search("params.noise = 'c' AND tags.study = 'adhoc'")
        if run.data.params["method"] == "rctv"
    ]
    assert len(scores) == 2
    assert float(cells(reported)["c"]["RCTV"]) == pytest.approx(sum(scores) / 2)
    assert f"**{sum(scores) / 2:.2f}**" in reported.read(f"report/tables/{TABLE}.md")


def test_runs_csv_has_one_row_a_run_and_no_sweep(reported):
    runs = pd.read_csv(reported.folder / "report" / "runs.csv")
    identity = ["dataset", "scene", "rows", "columns", "noise", "protocol", "seed", "method"]
    assert list(runs.columns[:8]) == identity
    assert len(runs) == len(runs.drop_duplicates(identity)) == 8
    assert runs[["mpsnr", "msam", "seconds", "threads"]].notna().all(axis=None)
    assert len(pd.read_csv(reported.folder / "report" / "sweeps.csv")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("resaved", [False, True])
def test_tables_are_rebuilt_from_the_csv_alone(reported, workspace, resaved):
    text = reported.read("report/runs.csv")
    if resaved:
        text = "\ufeff" + text.replace("\n", "\r\n").replace(",false,", ",FALSE,")
    (workspace.folder / "runs.csv").write_bytes(text.encode())
    done = workspace.tables("--from-csv", "runs.csv")
    assert done.returncode == 0, done.stderr
    rebuilt, original = (place.folder / "report" / "tables" for place in (workspace, reported))
    assert contents(rebuilt) == contents(original)


@pytest.mark.slow
def test_a_report_can_be_narrowed(reported):
    assert reported.tables("--out", "few", "--methods", "rc*", "--mean-over", "y").returncode == 0
    runs = read_runs(reported.store()).set_index(["table", "method", "noise", "scene"])
    row = cells(reported, table=f"few/tables/{TABLE}.csv")["a"]
    assert list(row) == ["case", "metric", "Noisy", "RCTV"]
    assert float(row["RCTV"]) == runs.mpsnr[TABLE, "rctv", "a", "y"]
    assert "One scene of 48×64×31: y." in reported.read(f"few/tables/{TABLE}.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--uri missing.db", "There are no runs"),
        ("--experiment other", "no experiment named 'other'"),
        ("--tables cave*", f"There are: {TABLE}"),
        ("--from-csv missing.csv", "Cannot read runs from missing.csv"),
        (f"--from-csv report/tables/{TABLE}.csv", "columns dataset, method"),
        ("--out mlflow.db", "Choose another folder"),
        ("--with-published missing.csv", "Cannot read runs from missing.csv"),
        ("--with-published report", "runs.csv is an input"),
    ],
)
def test_a_bad_command_gets_one_message(reported, arguments, message):
    done = reported.tables(*arguments.split())
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_ui_links_to_a_view_whose_columns_the_runs_have(reported):
    store = reported.store()
    (link,) = ui.links(store.uri, 5001).values()
    assert link.startswith(f"http://127.0.0.1:5001/#/experiments/{store.experiment_id}/runs?")
    tags = store.client.get_experiment(store.experiment_id).tags
    view = json.loads(tags[f"mlflow.sharedViewState.{link.rpartition('=')[2]}"])
    columns = json.loads(view["state"])["selectedColumns"]
    assert "metrics.`mpsnr`" in columns
    run = next(store.search())
    columns.remove("metrics.`held_out_gain`")  # of runs with no clean cube
    for kind, name in (column.split(".") for column in columns):
        assert name.strip("`") in getattr(run.data, kind)


@pytest.mark.slow
def test_the_ui_offers_the_published_runs_once_and_apart(reported, workspace, monkeypatch):
    shutil.copy(reported.folder / "mlflow.db", workspace.folder)
    monkeypatch.setattr(published, "FOLDER", reported.folder / "report")
    own = workspace.store()
    before = read_runs(own)
    *_, name = ui.offer_published(own.uri)
    assert list(ui.links(own.uri, 5001)) == ["rctv", name]
    ui.fill(own.uri, name)
    assert sorted(read_runs(Store.open(own.uri, name)).mpsnr) == sorted(before.mpsnr)
    assert list(read_runs(own).run_id) == list(before.run_id)
    assert ui.offer_published(own.uri) == []


@pytest.mark.slow
def test_the_ui_does_not_bring_back_published_runs_that_were_deleted(
    reported, tmp_path, monkeypatch
):
    uri = resolve_uri(shutil.copy(reported.folder / "mlflow.db", tmp_path))
    monkeypatch.setattr(published, "FOLDER", reported.folder / "report")
    store = Store.open(uri, ui.offer_published(uri)[-1])
    store.client.delete_experiment(store.experiment_id)
    assert ui.offer_published(uri) == []


@pytest.mark.slow
def test_the_ui_refuses_a_port_that_is_taken(workspace):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = workspace.run("ui", f"--port={taken.getsockname()[1]}")
    assert done.returncode == 1
    assert "Choose another" in done.stderr


@pytest.mark.slow
def test_runs_of_edited_code_never_mix_with_current_ones(project):
    project.add_method("mine", "return cube * 0.5")
    project.bench("method=mine", "dataset.scenes=[x,y]")

    project.add_method("mine", '"""Halve it."""\n    return cube*0.5  # no change of meaning')
    assert "2 finished before" in project.bench("method=mine", "dataset.scenes=[x,y]").stderr

    project.add_method("mine", "return cube")
    assert "of mine are not what made its runs" in project.tables().stderr
    assert "another version of the method's code" in project.read(f"report/tables/{TABLE}.md")

    project.bench("-m", "method=mine,rctv", "dataset.scenes=[x]")
    project.bench("dataset.scenes=[y]")
    assert project.tables().stderr == ""
    noisy_x = read_runs(project.store()).query("scene == 'x'").noisy_mpsnr.iloc[0]
    assert cells(project)["c"]["mine"] == f"{noisy_x:.2f} (1/2)"


@pytest.mark.slow
def test_a_report_takes_in_every_page_of_runs(reported, workspace):
    """One real run is copied in SQL, as logging 1200 through MLflow would take a minute."""
    shutil.copy(reported.folder / "mlflow.db", workspace.folder)
    original = read_runs(reported.store()).query("method == 'rctv' and noise == 'a'").run_id.iloc[0]
    with closing(sqlite3.connect(workspace.folder / "mlflow.db")) as database, database:
        for table in ("runs", "params", "tags", "latest_metrics"):
            found = database.execute(f"SELECT * FROM {table} WHERE run_uuid = ?", [original])
            names = [column[0] for column in found.description]
            rows, copies = [dict(zip(names, row, strict=True)) for row in found], []
            for seed in range(1200):
                changed = {"seed": str(seed), "scene": "x", "mpsnr": float(seed)}
                for row in rows:
                    copy = row | {"run_uuid": uuid.UUID(int=seed).hex}
                    if row.get("key") in changed:
                        copy["value"] = changed[row["key"]]
                    copies.append(list(copy.values()))
            database.execute(f"DELETE FROM {table}")
            database.executemany(
                f"INSERT INTO {table} VALUES ({','.join('?' * len(names))})", copies
            )
    done = workspace.tables("--mean-over", "x")
    assert "1200 finished" in done.stdout, done.stderr
    assert float(cells(workspace)["a"]["RCTV"]) == 599.5
