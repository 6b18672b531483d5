"""No wrong number is recorded as finished, and no right one is lost."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from rctv.errors import InputError
from rctv.experiments.tracking import csv_file, records
from rctv.experiments.tracking.numbers import tidied, tidied_text
from rctv.experiments.tracking.restore import restore
from rctv.experiments.tracking.store import Store


@pytest.mark.slow
def test_new_weights_make_a_new_run_and_the_old_one_leaves_the_table(project):
    project.add_method("scaled", "return cube * float(open(weights).read())", weights="w.txt")
    scores = []
    for weight, before in (("1.0", 0), ("0.5", 0), ("1.0", 1)):
        (project.folder / "w.txt").write_text(weight)
        assert f"1 run, {before} finished before" in project.bench("method=scaled").stderr
        (score,) = project.runs().mpsnr
        scores.append(score)
    assert scores[0] == scores[2] != scores[1]


@pytest.mark.slow
def test_a_run_whose_files_changed_under_it_is_not_used_again(project):
    body = "open(weights, 'w').write('2'); return cube"
    project.add_method("raced", body, weights="w.txt")
    for _ in range(2):
        (project.folder / "w.txt").write_text("1")
        done = project.bench("method=raced")
        assert "0 finished before" in done.stderr
        assert "changed while it ran" in done.stderr


@pytest.mark.slow
def test_a_range_meets_the_number_that_a_user_types(project):
    project.add_method("scaled", "return cube * gain", gain=1.0)
    assert project.bench("-m", "method=scaled", "method.gain=range(0.4,0.7,0.2)").returncode == 0
    assert "1 finished before" in project.bench("method=scaled", "method.gain=0.6").stderr
    runs = project.runs()
    assert list(runs.variant) == ["gain=0.4", "gain=0.6"]
    assert runs.parameters[1] == {"gain": 0.6}


@pytest.mark.parametrize(
    ("value", "tidy"),
    [(0.1 + 0.2, 0.3), (0.1 + 0.2 - 0.3, 0), (1 / 3, 1 / 3), (1e-20, 1e-20), (-3 * 1.1, -3.3)],
)
def test_only_rounding_errors_are_tidied(value, tidy):
    assert tidied({"a": [value]}) == {"a": [tidy]}
    assert float(tidied_text(f"a={value}").removeprefix("a=")) == tidy


@pytest.mark.slow
def test_clipped_scores_get_a_table_of_their_own(project):
    project.add_method("bright", "return cube + 9")
    assert project.bench("-m", "method=bright", "clip=true,false").returncode == 0
    runs = project.runs().set_index("dataset_variant")
    assert runs.mpsnr["clipped"] > 0 > runs.mpsnr["unclipped"]
    assert "clipped" in runs.note["clipped"]


@pytest.mark.slow
def test_a_clean_cube_scored_against_itself_is_not_called_real_noise(project):
    project.add_method("same", "return cube")
    assert project.bench("method=same", "noise=none").returncode == 0
    assert list(project.runs().noise_label) == ["No added noise"]


@pytest.mark.slow
def test_a_job_folder_gets_the_methods_files_but_no_second_store(project):
    project.add_method("writer", "open('made', 'w').close(); return cube")
    # The flag stands between two overrides, as `make ... ARGS=` puts it.
    line = "dataset=synthetic --config-dir conf method=writer hydra.job.chdir=true"
    done = project.run("bench", *line.split())
    assert done.returncode == 0, done.stderr
    assert list(project.runs().status) == ["finished"]
    assert list(project.folder.rglob("mlflow.db")) == [project.folder / "mlflow.db"]
    assert len(list(project.folder.glob("outputs/*/made"))) == 1


@pytest.mark.slow
def test_scores_outlast_a_failed_upload(project):
    project.add_method("same", "return cube")
    (project.folder / "mlruns").write_text("A file stands where the folder should be.")
    done = project.bench("method=same")
    assert (done.returncode, "Scores are recorded, but not" in done.stderr) == (0, True)
    (run,) = project.runs().itertuples()
    assert (run.status, run.mpsnr) == ("finished", run.noisy_mpsnr)


@pytest.mark.slow
def test_a_moved_project_keeps_its_artifacts_beside_it(project, tmp_path_factory):
    project.add_method("same", "return cube")
    project.bench("method=same")
    old = project.folder
    project.folder = shutil.move(old, tmp_path_factory.mktemp("elsewhere") / "a project")
    assert project.bench("method=same", "seed=1").returncode == 0
    assert not old.exists()
    for run_id in project.runs().run_id:
        assert project.store().artifact(run_id, "views.npz", project.folder).stat().st_size
    assert len(list(project.folder.glob("mlruns/*/artifacts"))) == 2


@pytest.mark.slow
def test_a_lost_store_is_restored_from_runs_csv(project):
    project.add_method("counted", "open('calls', 'a').write('x'); return cube")
    sweep = "-m", "method=counted", "seed=0,1"
    project.bench(*sweep)
    made = project.runs()
    (project.folder / "runs.csv").write_text(csv_file.to_csv(made), encoding="utf-8")
    rows = csv_file.read_csv(project.folder / "runs.csv")
    assert restore(project.store(), rows) == 0

    done = project.run("tracking.restore", "runs.csv", "--experiment", "again")
    assert "Restored 2 of 2" in done.stdout
    assert "2 finished before" in project.bench(*sweep, "tracking.experiment=again").stderr
    assert project.read("calls") == "xx"
    again = Store.open(str(project.folder / "mlflow.db"), "again")
    assert restore(again, rows) == 0
    assert records.read_runs(again).drop(columns="run_id").equals(made.drop(columns="run_id"))
    assert np.isfinite(made.seconds).all()


@pytest.mark.slow
def test_a_store_of_an_earlier_mlflow_is_upgraded_and_one_of_a_later_is_left_alone(project):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    database = project.folder / "mlflow.db"
    project.add_method("same", "return cube")
    project.bench("method=same")
    later = shutil.copy(database, project.folder / "later.db")
    command.downgrade(_get_alembic_config(f"sqlite:///{database}"), "-1")
    assert list(project.runs().status) == ["finished"]

    with closing(sqlite3.connect(later)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'future'")
    before = later.read_bytes()
    with pytest.raises(InputError, match="upgrade mlflow"):
        Store.open(str(later))
    assert later.read_bytes() == before


@pytest.mark.slow
def test_the_code_of_a_target_among_the_parameters_is_part_of_a_run(project):
    project.add_method("wrapper", "return cube", model={"_target_": "net.Net.build"})
    for source, before in (("depth = 1", 0), ("depth = 1  # the same", 1), ("depth = 2", 0)):
        (project.folder / "net.py").write_text(source)
        assert f"{before} finished before" in project.bench("method=wrapper").stderr
    assert len(project.runs()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("case", "warned"), [("a", False), ("c", True)])
def test_a_sigma_that_leaves_the_noise_alone_is_pointed_out(project, case, warned):
    done = project.bench(f"noise={case}", "noise.sigma=0.2", "dry_run=true")
    assert ("the noise stays as it is" in done.stderr) == warned
