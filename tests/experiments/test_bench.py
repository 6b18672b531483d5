"""`rctv-bench`, through its command line."""

from importlib.resources import files

import numpy as np
import pytest
from omegaconf import OmegaConf
from PIL import Image

import rctv
from rctv.data_scripts import synthetic
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.experiments.tracking.records import read_runs

EXPERIMENTS = sorted(path.stem for path in (files("rctv.conf") / "experiment").iterdir())


def test_a_run_records_what_the_library_computes(project):
    done = project.bench("noise=d", "method.tau=0.6", "seed=3", "curves=true")
    assert done.returncode == 0, done.stderr
    store = project.store()
    (row,) = read_runs(store).itertuples()
    config = OmegaConf.load(store.artifact(row.run_id, "config.yaml", project.folder))

    loader = OmegaConf.to_container(config.dataset.loader)
    del loader["_target_"]
    clean = synthetic.load("mosaic", **loader)
    noisy = noise_case("d")(clean, noise_rng("mosaic", "d", 3))
    solution = rctv.solve(noisy, **row.parameters)
    assert row.parameters["tau"] == config.method.tau == 0.6
    for name, value in rctv.metrics.scores(clean, solution.denoised).items():
        assert getattr(row, name) == pytest.approx(value, rel=1e-4)
    assert row.noisy_mpsnr == pytest.approx(rctv.metrics.mpsnr(clean, noisy))
    assert row.seconds > 0
    assert f"{row.mpsnr:.2f}" in done.stdout

    assert len(store.curve(row.run_id, "residual_1")) == solution.iterations == row.iterations
    assert store.curve(row.run_id, "mpsnr").iloc[-1] == pytest.approx(row.mpsnr, abs=1e-3)
    with Image.open(store.artifact(row.run_id, "preview.png", project.folder)) as preview:
        assert np.asarray(preview).std() > 10
    tags = store.client.get_run(row.run_id).data.tags
    assert all(tags[name] for name in ("threads", "cpu", "blas", "versions", "input_hash"))


@pytest.mark.slow
def test_a_parallel_sweep_in_an_empty_folder_gives_one_experiment_and_four_runs(workspace):
    sweep = "-m dataset=synthetic noise=a,c method=rctv,lrmf hydra/launcher=joblib"
    done = workspace.installed("rctv-bench", *sweep.split(), "hydra.launcher.n_jobs=2")
    assert done.returncode == 0, done.stderr
    store = workspace.store()
    assert {found.name for found in store.client.search_experiments()} == {"Default", "rctv"}
    runs = list(store.search())
    assert [run.info.status for run in runs] == ["FINISHED"] * 4
    assert len({run.info.run_name for run in runs}) == 4
    inputs = {(run.data.params["noise"], run.data.tags["input_hash"]) for run in runs}
    assert len(inputs) == 2, "both methods must get the same noisy cube"


@pytest.mark.slow
def test_a_sweep_draws_each_noisy_cube_once_and_gives_it_to_every_method(project):
    (project.folder / "counted.py").write_text(
        "def add(cube, rng, level):\n"
        "    open('draws', 'a').write('x')\n"
        "    return cube + level * rng.random(cube.shape)\n"
    )
    project.add_method("vandal", "cube[:] = 0; return cube")
    project.add_method("identity", "return cube")
    part = "+noise.parts.mine"
    noise = "noise=a", f"{part}._target_=counted.add", f"{part}._partial_=true"
    sweep = "method=vandal,identity", f"{part}.level=0.1,0.2", "dataset.scenes=[x,y]"
    done = project.bench("-m", *noise, *sweep)
    assert done.returncode == 0, done.stderr
    assert project.read("draws") == "xxxx"
    first, second = (project.runs().query(f"method == '{name}'") for name in ("vandal", "identity"))
    assert first.noisy_mpsnr.nunique() == 4
    assert list(second.mpsnr) == list(first.noisy_mpsnr)


@pytest.mark.slow
def test_a_killed_sweep_is_finished_by_the_same_command(project):
    project.add_method(
        "mortal",
        "with open('calls', 'a') as log: log.write(str(step))\n"
        "    if open('calls').read() == '123': os.kill(os.getppid(), 9); os._exit(1)\n"
        "    return cube",
        step=0,
    )
    sweep = "-m", "method=mortal", "method.step=1,2,3,4"
    assert project.bench(*sweep).returncode != 0
    assert list(read_runs(project.store()).status) == ["finished", "finished", "unfinished"]

    done = project.bench(*sweep)
    assert done.returncode == 0, done.stderr
    assert "4 runs, 2 finished before; about" in done.stderr
    assert project.read("calls") == "12334"
    assert [run.info.status for run in project.store().search()] == ["FINISHED"] * 4


def test_bad_runs_stop_no_others_and_are_retried(project):
    project.add_method("flaky", "return cube + os.stat('mended').st_size")
    project.add_method("not_finite", "return cube * np.nan")
    project.add_method("wrong_shape", "return cube[0]")
    project.add_method("quitter", "raise SystemExit('no licence')")
    project.add_method(
        "absent", "from rctv.errors import UnavailableError; raise UnavailableError('Install it.')"
    )
    project.add_method("vandal", "cube[:] = 0; return cube")
    project.add_method("identity", "return cube")
    methods = "method=flaky,not_finite,wrong_shape,quitter,absent,vandal,identity"
    done = project.bench("-m", methods)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "2 finished (0 of them before), 4 failed, 1 skipped" in done.stderr
    runs = read_runs(project.store()).set_index("method")
    assert runs.reason["flaky"].startswith("FileNotFoundError")
    assert "NaN" in runs.reason["not_finite"]
    assert "shape" in runs.reason["wrong_shape"]
    assert (runs.status["absent"], runs.reason["absent"]) == ("skipped", "Install it.")
    assert runs.mpsnr["identity"] == runs.noisy_mpsnr["identity"] == runs.noisy_mpsnr["vandal"]

    (project.folder / "mended").touch()
    assert project.bench("-m", "method=flaky,absent").returncode == 0
    retried = read_runs(project.store()).set_index("method").loc["flaky"]
    assert (retried.status, retried.reason) == ("finished", "")
    assert retried.run_id == runs.run_id["flaky"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("method.tua=0.6", "tua"),
        ("-m method.tua=0.6,0.8", "tua"),
        ("+method.tua=0.6", "Its parameters are rank, tau"),
        ("+sede=1", "Unknown config key 'sede'"),
        ("+dataset.scene=a", "Unknown config key 'dataset.scene'"),
        ("+dataset.loader.corp=[8,8]", "corp"),
        ("+protocol.impulse_shar=0.2", "impulse_shar"),
        ("+noise.parts.gaussian.sigam=0.2", "sigam"),
        ("-m method=rctv,rtcv", "rtcv"),
        ("experiment=cave methods=[rtcv]", "There is no method 'rtcv'"),
        ("experiment=cave methods=[rctv,-all]", "nothing to run"),
        ("methods=[lrmf]", "methods"),
        ("+methods=[lrmf]", "method=a,b"),
        ("noise=a,c", "--multirun"),
        ("seed=-1", "seed"),
        ("dataset.scenes=[]", "dataset.scenes is empty"),
        ("tracking.uri=notes.db", "Cannot use the MLflow store"),
        ("tracking.uri=sqlite+pysqlcipher:///runs.db", "without its driver"),
        ("tracking.uri=unknown:///runs", "Cannot use the MLflow store"),
        ("-m method=rctv,lrmf method.info.name=same", "would share a column"),
        ("export=true", "export must name a folder"),
        ("method=precomputed", "method.path"),
        ("method=precomputed method.path=nowhere", "There is no folder nowhere"),
        ("+method.info.depends_on=[absent.pt]", "absent.pt, which does not exist"),
    ],
)
def test_a_bad_command_is_refused_before_anything_runs(workspace, arguments, message):
    (workspace.folder / "notes.db").write_text("This is not a database. " * 50)
    done = workspace.bench(*arguments.split())
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not (workspace.folder / "mlflow.db").exists()


@pytest.mark.slow
def test_the_config_can_be_printed(workspace):
    done = workspace.run("bench", "--cfg=job", "noise=f")
    assert done.returncode == 0, done.stderr
    assert list(OmegaConf.create(done.stdout).noise.parts)[-1] == "stripes"


@pytest.mark.slow
@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_every_experiment_plans_its_runs(module_workspace, experiment):
    config = OmegaConf.load(str(files("rctv.conf") / "experiment" / f"{experiment}.yaml"))
    narrowed = ["methods=[lrmf,rctv]"] if "methods" in config else ["method.tau=0.5"]
    if "dataset.loader.shape" in config.hydra.sweeper.params:
        narrowed.append("dataset.loader.shape=[16,16,31]")
    done = module_workspace.bench(f"experiment={experiment}", "noise=c", "dry_run=true", *narrowed)
    assert done.returncode == 0, done.stderr
    assert "0 finished before; about" in done.stderr
    assert not list(module_workspace.store().search())


@pytest.mark.slow
def test_a_table_has_all_six_cases(module_workspace):
    done = module_workspace.bench("experiment=icvl", "methods=[pca]", "dry_run=true")
    assert "6 runs, 0 finished before" in done.stderr


@pytest.mark.slow
def test_an_experiment_runs_its_quick_methods_first(project):
    done = project.bench(
        "experiment=cave",
        "methods=[lrmf,kbr,rctv,-kbr]",
        "quick=true",
        "dataset.scenes=[a,b]",
    )
    assert done.returncode == 0, done.stderr
    runs = sorted(project.store().search(), key=lambda run: run.info.start_time)
    shown = "method", "noise", "scene", "columns"
    made = [[run.data.params[name] for name in shown] for run in runs]
    assert "Quick run: only the central 32×32×31 of a, and noise=a,f." in done.stderr
    assert made == [[name, case, "a", "32"] for name in ("rctv", "lrmf") for case in "af"]
    assert set(read_runs(project.store()).table) == {"cave-synthetic-quick-fitted"}
