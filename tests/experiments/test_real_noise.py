"""Scores that need no clean cube, and users' own metrics, from the command to the tables."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy.ndimage import gaussian_filter

from rctv.data_scripts import folder, synthetic
from rctv.errors import InputError
from rctv.experiments.config import retuned, tuned
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.metric import Metric
from rctv.experiments.report import tables
from rctv.experiments.report.output import latex, markdown
from rctv.experiments.tracking import csv_file, records, restore
from rctv.experiments.tracking.store import Store
from rctv.metrics import held_out_gain

OWN = "dataset=folder", "dataset.path=cubes", "dataset.reference=false"
BLUR = "from scipy.ndimage import gaussian_filter as g; return g(cube, (sigma, sigma, 0))"
METRIC = """
worst:
  _target_: my_metrics.worst
  scale: 1
  info: {label: "Worst & <b>", higher_is_better: false}
"""


@pytest.fixture
def field(project):
    """A project with a noisy cube that has targets, and a method that blurs."""
    cube = synthetic.load("mosaic", shape=[32, 32, 24], materials=4, seed=0)
    cube = cube + np.random.default_rng(0).normal(0, 0.15, cube.shape)
    marks = np.zeros((32, 32))
    marks[5::9, 7::9] = 1
    cube[marks > 0, ::2] += 0.5
    (project.folder / "cubes").mkdir()
    scipy.io.savemat(project.folder / "cubes" / "site.mat", {"data": cube, "map": marks})
    search = {"search": {"sigma": {"start": 3.0, "low": 0.3, "high": 6.0}}}
    project.add_method("blur", BLUR, search, sigma="tuned")
    return project


def gain_of_blur(project, sigma, **options):
    cube = folder.load("site", path=str(project.folder / "cubes"))
    return held_out_gain(cube, partial(gaussian_filter, sigma=(sigma, sigma, 0)), **options)


@pytest.mark.slow
def test_runs_log_the_gain_and_their_table_is_ranked_by_it(field):
    done = field.bench("-m", *OWN, "method=blur", "method.sigma=0,1,8")
    assert done.returncode == 0, done.stderr
    runs = field.runs()
    assert list(runs.held_out_gain) == pytest.approx([gain_of_blur(field, s) for s in (0, 1, 8)])
    by_band = field.store().curve(runs.run_id[1], "held_out_gain")
    assert list(by_band.index) == [6, 19] and by_band.mean() == pytest.approx(runs.held_out_gain[1])

    (table,) = tables.build(runs)
    assert [column.variant for column in table.columns] == ["sigma=1", "sigma=0", "sigma=8"]
    best = table.rows[0].cells[0]
    assert (best.rank, best.text) == (1, f"{best.value:.2f} ± {runs.held_out_error[1]:.2f}")


@pytest.mark.slow
def test_a_run_that_cannot_be_scored_finishes_and_says_why(field):
    field.add_method("rigid", "return cube @ np.eye(24)")
    assert field.bench(*OWN, "method=rigid", "export=out").returncode == 0
    stored = "method=precomputed", "method.path=out/rigid", "method.info.name=stored"
    assert field.bench(*OWN, *stored).returncode == 0
    assert field.bench(*OWN, "method=blur", "dataset.loader.bands=[[1,8]]").returncode == 0
    runs = field.runs()
    assert (runs.status == "finished").all() and runs.held_out_gain.isna().all()
    notes = " ".join(note for table in tables.build(runs) for note in table.notes)
    assert all(cause in notes for cause in ("ValueError", "can be run", "at least 9 bands"))


@pytest.mark.slow
def test_other_passes_get_a_table_of_their_own_and_the_figures_are_drawn(field):
    assert field.bench(*OWN, "method=blur").returncode == 0
    sweep = "method=blur", "method.sigma=1,2", "held_out.passes=3"
    assert field.bench("-m", *OWN, *sweep).returncode == 0
    runs = field.runs()
    assert runs.table.nunique() == 2
    assert runs.held_out_gain[1] == pytest.approx(gain_of_blur(field, 1, passes=3))
    assert field.run("report", "--figures", "band-gain,weights").returncode == 0
    assert len(list(field.folder.glob("report/figures/*.png"))) == 3


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("optuna"), reason="needs the search extra")
def test_optuna_maximises_the_gain(field):
    search = "hydra/sweeper=optuna", "hydra.sweeper.direction=maximize", "hydra.sweeper.n_trials=3"
    done = field.bench("-m", *OWN, "method=blur", "method.sigma=interval(0.5,6)", *search)
    assert f"Best: {field.runs().held_out_gain.max():.2f} dB" in done.stdout


@pytest.mark.slow
def test_the_tuner_maximises_the_gain_and_its_values_hold_for_that_data_alone(field):
    done = field.run("tune.cli", "blur", "--config-dir=conf", *OWN, "--trials=6")
    assert done.returncode == 0, done.stderr
    record = tuned.read_winners("blur", field.folder / "conf" / "tuned")["real"]
    sigma = record["parameters"]["sigma"]
    assert record["held_out_gain"] == pytest.approx(gain_of_blur(field, sigma, passes=3), abs=1e-3)
    assert record["held_out_gain"] > record["start_held_out_gain"] + 0.1
    for name in ("", "other"):
        named = [f"dataset.name={name}"] * bool(name)
        assert field.bench(*OWN, "method=blur", *named).returncode == 0
    assert [run["sigma"] for run in field.runs().parameters] == [sigma, 3]


def test_on_real_noise_rctv_takes_hysimes_rank_unless_one_is_given():
    method = resolve("method", method="rctv")
    assert tuned.method_parameters(method, "real", 200)["rank"] == "hysime"
    assert tuned.method_parameters(method, "mixed", 200)["rank"] == 8
    assert tuned.method_parameters(method | {"rank": 5}, "real", 200)["rank"] == 5
    assert "rank" not in retuned.source(method, "real", 31, [])["keys"]


@pytest.mark.slow
def test_a_users_metric_reaches_mlflow_the_tables_and_the_csv_file(field):
    def define(body):
        source = f"def worst(clean, estimate, scale):\n    return {body}\n"
        (field.folder / "my_metrics.py").write_text(source)

    (field.folder / "conf" / "metric").mkdir()
    (field.folder / "conf" / "metric" / "worst.yaml").write_text(METRIC)
    field.add_method("zero", "return 0 * cube")
    define("scale * abs(clean - estimate).max()")
    assert field.bench("-m", "method=blur,zero", "noise=a", "metric=worst").returncode == 0
    runs = field.runs()
    logged = field.store().run(runs.run_id[1]).data.metrics
    assert logged["worst"] == 1 and 0.3 < logged["noisy_worst"] < 0.6

    (table,) = tables.build(runs)
    row = table.rows[-2]
    assert (row.metric, [cell.rank for cell in row.cells]) == ("worst", [0, 1, 2])
    assert r"Worst \& \<b\>" in markdown.table_text(table)
    assert r"Worst \&" in latex.table_text(table)
    path = field.folder / "runs.csv"
    path.write_text(csv_file.to_csv(runs), encoding="utf-8")
    assert pd.read_csv(path).worst[1] == 1
    again = Store.open(str(field.folder / "mlflow.db"), "again", create=True)
    restore.restore(again, csv_file.read_csv(path))
    (restored,) = tables.build(records.read_runs(again))
    assert markdown.table_text(restored) == markdown.table_text(table)

    define("2 * scale * abs(clean - estimate).max()")
    assert field.bench("method=zero", "noise=a", "metric=worst").returncode == 0
    (table,) = tables.build(field.runs())
    assert [cell.text for cell in table.rows[-2].cells[1:]] == ["–", "2.000"]


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("mpsnr", {}, "cannot be called"),
        ("a/b", {}, "cannot be called"),
        ("error", {"info": {}}, "higher_is_better"),
        ("error", {"info": {"higher": True}}, "Unknown"),
        ("error", {"window": 3}, "window"),
        ("error", {"_target_": "nowhere.f"}, "nowhere"),
    ],
)
def test_a_bad_metric_is_refused(name, changes, message):
    config = {"_target_": "skimage.metrics.mean_squared_error", "info": {"higher_is_better": False}}
    with pytest.raises(InputError, match=message):
        Metric.of(name, config | changes)


@pytest.mark.slow
def test_downstream_scores_the_raw_cube_the_control_and_each_method(field):
    done = field.bench("experiment=downstream", *OWN[:2], "methods=[blur]")
    assert done.returncode == 0, done.stderr
    (table,) = tables.build(field.runs())
    assert {column.method for column in table.columns} == {"noisy", "mean_filter", "blur"}
    rows = {row.metric: [cell.value for cell in row.cells] for row in table.rows}
    assert list(rows)[1:-1] == ["rx", "rx_regularised", "ace", "ace_regularised"]
    assert rows["rx"][0] > 0.99 > max(rows["rx"][1:])
    assert any("'labels'" in note for note in table.notes)
