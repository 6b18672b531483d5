import pytest
from filelock import FileLock
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from rctv.baselines._networks import weights
from rctv.baselines._networks.training.recipe import Recipe
from rctv.errors import InputError
from rctv.experiments.tracking import records as runs
from rctv.experiments.tracking.store import Store
from rctv.experiments.train.cli import _refuse_test_scenes, train
from tests.workspace import Workspace, wait_until

TINY = [
    *("network=hsi_cnn", "dataset=synthetic", "dataset.scenes=[one,two]", "cases=[a,c]"),
    *("recipe.steps=30", "recipe.batch=4", "recipe.patch=10", "recipe.held_out=12"),
    *("recipe.muon_rate=0.02", "protocols=stated", "checkpoint_every=5", "validations=2"),
    "device=cpu",
]
WEIGHTS = "hsi_cnn-cpu-ac.safetensors"


def configured(*overrides):
    with initialize_config_module("rctv.conf.train", version_base="1.3"):
        return compose("config", list(overrides))


@pytest.fixture(scope="module")
def resumed(module_workspace, deep_extra):
    """The folder of a training that was killed after its first checkpoint and started again."""
    folder = module_workspace.folder
    environment = {"RCTV_WEIGHTS": str(folder / "weights")}
    (output := folder / "stdout.txt").touch()
    process = module_workspace.start("train", *TINY, **environment)
    try:
        wait_until(lambda: "step 5/30" in output.read_text("utf-8") or not process.is_alive())
    finally:
        process.kill()
        process.join()
    assert not (folder / "weights" / WEIGHTS).exists()
    done = module_workspace.run("train", *TINY, **environment)
    assert done.returncode == 0, done.stderr
    assert "Resuming" in done.stdout
    return folder


@pytest.fixture
def here(resumed, monkeypatch):
    monkeypatch.chdir(resumed)
    monkeypatch.setenv("RCTV_WEIGHTS", str(resumed / "weights"))
    return resumed


@pytest.mark.slow
def test_a_killed_training_ends_with_the_same_weights(here, tmp_path, monkeypatch):
    import torch

    monkeypatch.setenv("RCTV_WEIGHTS", str(tmp_path))
    unbroken = weights.load(train(configured(*TINY, "checkpoint_every=100")))
    torch.testing.assert_close(weights.load(here / "weights" / WEIGHTS), unbroken, rtol=0, atol=0)
    assert not list((here / "weights").glob("*.checkpoint"))


@pytest.mark.slow
def test_both_parts_of_a_killed_training_are_one_mlflow_run(here):
    record = weights.read_record(here / "weights" / WEIGHTS)
    client = Store.open(experiment="rctv-training").client
    losses, scores = (
        {point.step: point.value for point in client.get_metric_history(record["run_id"], key)}
        for key in ("loss", "validation_mpsnr")
    )
    assert {5, 30} <= losses.keys()
    assert losses[30] < losses[5]
    assert scores[30] == pytest.approx(record["validation_mpsnr"])
    run = client.get_run(record["run_id"])
    assert (run.info.status, run.data.params["recipe.steps"]) == ("FINISHED", "30")
    assert (record["format_version"], record["recipe"]["steps"]) == (1, 30)


@pytest.mark.slow
def test_the_benchmark_marks_the_trained_network_and_skips_the_other(here):
    sweep = "-m", "quick=true", "method=hsi_cnn,grn_net"
    assert Workspace(here).bench(*sweep, RCTV_WEIGHTS=str(here / "weights")).returncode == 0
    table = runs.read_runs(Store.open()).set_index("method")
    trained, untrained = table.loc["hsi_cnn"], table.loc["grn_net"]
    assert trained["mpsnr"] > trained["noisy_mpsnr"] + 3
    assert trained["note"].startswith("Short-trained")
    assert untrained["status"] == "skipped"
    assert "rctv-train network=grn_net" in untrained["reason"]


@pytest.mark.slow
def test_finished_weights_are_kept(here, capsys):
    before = (here / "weights" / WEIGHTS).read_bytes()
    train(configured(*TINY))
    assert "up to date" in capsys.readouterr().out
    with pytest.raises(InputError, match="overwrite=true"):
        train(configured(*TINY, "recipe.seed=1"))
    assert (here / "weights" / WEIGHTS).read_bytes() == before


@pytest.mark.slow
def test_a_network_that_has_not_learnt_is_not_stored(here, tmp_path, monkeypatch):
    monkeypatch.setenv("RCTV_WEIGHTS", str(tmp_path))
    with pytest.raises(InputError, match="has not learnt"):
        train(configured(*TINY, "recipe.steps=1"))
    assert not list(tmp_path.glob("*.safetensors"))


@pytest.mark.slow
def test_two_trainings_do_not_share_a_file(here):
    lock = FileLock(here / "weights" / ".hsi_cnn-cpu-ac.lock")
    with lock, pytest.raises(InputError, match="Another process"):
        train(configured(*TINY))


@pytest.mark.slow
def test_the_command_refuses_a_test_scene(workspace):
    weights_folder = str(workspace.folder / "weights")
    done = workspace.run("train", "dataset.scenes=[beads,flowers]", RCTV_WEIGHTS=weights_folder)
    assert done.returncode == 1
    assert done.stderr.startswith("rctv-train: flowers is a test scene of the data set cave")
    assert {path.name for path in workspace.folder.iterdir()} == {"stdout.txt", "stderr.txt"}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("dataset=icvl", "test scene"),
        ("dataset=reno", "test scene"),
        ("dataset.scenes=[Balloons]", "test scene"),
        ("dataset.scenes=[]", "dataset.scenes is empty"),
        ("cases=[z]", "no noise/z"),
        ("cases=[none]", "simulated noise"),
        ("+recipe.epochs=3", "no recipe.epochs"),
        ("~recipe.seed", "recipe.seed is missing"),
        ("checkpoint_every=0", "whole number"),
        ("overwrite=please", "true or false"),
    ],
)
def test_bad_settings_are_refused(override, message):
    with pytest.raises(InputError, match=message):
        train(configured(override))


@pytest.mark.parametrize("network", ["grn_net", "hsi_cnn", "hsi_denet"])
@pytest.mark.parametrize(("schedule", "scenes"), [("cpu", 6), ("full", 30)])
def test_the_schedules_are_valid_and_use_no_test_scene(network, schedule, scenes):
    config = configured(f"network={network}", f"schedule={schedule}")
    recipe = Recipe(**OmegaConf.to_container(config.recipe, resolve=True))
    _refuse_test_scenes(list(config.dataset.scenes))
    assert len(config.dataset.scenes) == scenes
    assert recipe.smallest_scene <= min(config.dataset.loader.size)


TIED = """
from torch import nn

def tied():
    layer = nn.Conv3d(1, 1, 3, padding=1)
    return nn.Sequential(layer, nn.Dropout(0.1), layer)
"""
OWN = ["network=own", "network.name=mine", "network.model._target_=tied_net.tied"]


@pytest.fixture
def tied_net(deep_extra, tmp_path, monkeypatch):
    (tmp_path / "tied_net.py").write_text(TIED)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("RCTV_WEIGHTS", str(tmp_path))


@pytest.mark.slow
@pytest.mark.usefixtures("tied_net")
def test_a_users_network_with_dropout_and_tied_layers_resumes_exactly(tmp_path):
    import torch

    from rctv.baselines._networks.training.loop import Training
    from rctv.data_scripts import synthetic
    from rctv.experiments.config.noise import noise_case
    from rctv.experiments.train.architecture import Architecture

    small = "recipe.batch=2", "recipe.patch=7", "recipe.held_out=8"
    shape = "network.layout=volume", "network.multiple=4", "network.bands=5"
    config = OmegaConf.to_container(configured(*OWN, *small, *shape), resolve=True)
    recipe = Recipe(**config["recipe"])
    build = Architecture.of(config["network"], recipe, 31).build
    given = {"one": synthetic.load("one")}, {"c": noise_case("c")}, recipe, torch.device("cpu")
    unbroken, resumed = Training(build, *given), Training(build, *given)
    unbroken.advance(2)
    weights.save(tmp_path / "state", unbroken.state(), {})
    resumed.resume(weights.load(tmp_path / "state"))
    assert unbroken.advance(2) == resumed.advance(2)
    assert unbroken.validate() == resumed.validate()


@pytest.mark.usefixtures("tied_net")
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([*OWN, "network.name=../mine"], "network.name"),
        ([*OWN, "network.name=grn_net"], "network.name"),
        ([*OWN, "recipe.bypass=true"], "bypass=false"),
        ([*OWN, "network.model._target_=torch.nn.Identity"], "no parameter"),
        ([*OWN, "network.bands=40"], "at least 40"),
        (["network._target_=tied_net.tied"], "network=own"),
    ],
)
@pytest.mark.slow
def test_a_users_network_that_cannot_be_trained_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        train(configured("dataset=synthetic", "dataset.scenes=[one]", *overrides))
