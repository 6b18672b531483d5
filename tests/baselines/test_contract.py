"""What every method in conf/method promises, called as rctv-bench calls it."""

import inspect
import pickle
import subprocess
import sys
from dataclasses import asdict
from functools import cache
from importlib.resources import files

import numpy as np
import pytest
import yaml

import rctv.baselines
from rctv.data_scripts import synthetic
from rctv.errors import InputError
from rctv.experiments.config.compose import method_names, resolve
from rctv.experiments.config.noise import noise_case
from rctv.experiments.config.scenes import import_target
from rctv.experiments.config.tuned import KINDS, method_parameters, read_winners
from rctv.experiments.tune.tuner import TRIALS, search_ranges
from rctv.metrics import mpsnr

CASES = {"gaussian": "a", "mixed": "c"}
LEAST_GAIN_DB = 5
LEAST_GAIN_OF_TINY_WEIGHTS_DB = 3
WITH_A_RANK = [
    name
    for name in dir(rctv.baselines)
    if "rank" in inspect.signature(getattr(rctv.baselines, name).denoise).parameters
]
COSTLY = 60  # in the seconds of info.cost
CAP_THEIR_RANK = ["fasthyde", "ngmeet"]  # as they document

# These take long to compile, to train or to run.
SLOW = {"fasthyde", "grn_net", "hsi_cnn", "hsi_denet", "kbr", "llrt", "ngmeet", "rctv_nonlocal"}


def cases(names):
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in names]


every_config = pytest.mark.parametrize("name", method_names())
every_method = pytest.mark.parametrize("name", cases(method_names()))


@cache
def config(name):
    """The method's config under the noise that it is for."""
    mixed = resolve("method", method=name, noise=CASES["mixed"])
    if mixed["info"]["handles"] == "mixed":
        return mixed
    return resolve("method", method=name, noise=CASES["gaussian"])


@cache
def scene(shape, kind):
    clean = synthetic.load("mosaic", shape=list(shape), materials=4, seed=0)
    noisy = noise_case(CASES[kind])(clean, np.random.default_rng(0)).astype(np.float32)
    noisy.flags.writeable = False
    return clean, noisy


def affordable(name, shape):
    """The costliest methods get half the rows and columns, which still hold several groups."""
    rows, columns, bands = shape
    return (rows // 2, columns // 2, bands) if config(name)["info"]["cost"] > COSTLY else shape


def scene_for(name, shape):
    return scene(shape, config(name)["info"]["handles"])


@pytest.fixture(scope="module")
def tiny_weights(deep_extra, recipe, tmp_path_factory):
    """Trains a network for a few steps, on other scenes than the tests', and gives its file."""
    import torch

    from rctv.baselines._networks import weights
    from rctv.baselines._networks.trained import ARCHITECTURES
    from rctv.baselines._networks.training.loop import Training

    scenes = {name: synthetic.load(name) for name in ("one", "two")}
    noises = {"c": noise_case("c")}

    @cache
    def train(name):
        tiny = recipe(steps=16 if name == "hsi_denet" else 24, bfloat16=False)  # its steps are slow
        training = Training(ARCHITECTURES[name], scenes, noises, tiny, torch.device("cpu"))
        untrained = training.validate()
        training.advance(tiny.steps)
        assert training.validate() > untrained + 4
        record = {"network": name, "dataset": "Synthetic", "cases": ["c"], "recipe": asdict(tiny)}
        record |= {"pixels": tiny.pixels, "short": True, "bfloat16": False}
        path = tmp_path_factory.mktemp("tiny") / f"{name}{weights.SUFFIX}"
        weights.save(path, training.network.state_dict(), record)
        return path

    return train


@pytest.fixture
def denoise(name, request):
    """The method as a function of the cube alone."""
    method, own = config(name), {}
    if method["info"]["family"] == "deep":
        own["weights"] = request.getfixturevalue("tiny_weights")(name)

    def call(cube):
        largest_rank = min(cube.shape[-1], cube[..., 0].size)
        parameters = method_parameters(method, method["info"]["handles"], largest_rank)
        return import_target(method["_target_"])(cube, **parameters | own)

    return call


def is_below_a_limit(name, shape):
    rows, columns, bands = shape
    sizes = {"side": min(rows, columns), "bands": bands, "pixels_per_band": rows * columns / bands}
    return any(sizes[key] < least for key, least in config(name)["info"].get("limits", {}).items())


def checked(estimate, cube):
    assert estimate.shape == cube.shape
    assert estimate.dtype == np.float32
    assert np.isfinite(estimate).all()
    assert not np.shares_memory(estimate, cube)
    return estimate


@every_method
def test_gains_on_the_noise_that_it_is_for(name, denoise):
    clean, noisy = scene_for(name, (14, 16, 31) if name == "kbr" else (28, 32, 31))  # the costliest
    is_network = config(name)["info"]["family"] == "deep"
    least_gain = LEAST_GAIN_OF_TINY_WEIGHTS_DB if is_network else LEAST_GAIN_DB
    assert mpsnr(clean, denoise(noisy)) > mpsnr(clean, noisy) + least_gain


@every_method
def test_gains_on_few_bands_and_does_no_harm_on_very_few(name, denoise):
    is_network = config(name)["info"]["family"] == "deep"  # barely trained, and on 31 bands
    for bands, least_gain in ({12: 0} if is_network else {12: 3, 4: -0.05}).items():
        clean, noisy = scene_for(name, affordable(name, (28, 32, bands)))
        assert mpsnr(clean, denoise(noisy)) > mpsnr(clean, noisy) + least_gain, bands


@every_method
def test_keeps_an_odd_shape_and_its_input_and_repeats_itself_in_any_layout(name, denoise):
    _, noisy = scene_for(name, affordable(name, (23, 27, 7)))
    given = noisy.copy()
    first = checked(denoise(given), given)
    np.testing.assert_array_equal(given, noisy)
    read_only = np.asfortranarray(noisy)
    read_only.flags.writeable = False
    np.testing.assert_array_equal(denoise(read_only), first)


@every_method
@pytest.mark.parametrize("shape", [(1, 1, 12), (1, 23, 12), (23, 1, 12), (21, 21, 1)], ids=str)
def test_a_thin_cube_is_refused_only_below_a_declared_limit(name, denoise, shape):
    cube = np.random.default_rng(0).random(shape, np.float32)
    try:
        checked(denoise(cube), cube)
    except InputError as refusal:
        assert is_below_a_limit(name, shape), "declare the limit under info.limits"
        assert any(character.isdigit() for character in str(refusal)), "say which size is at fault"


@every_method
@pytest.mark.parametrize("value", [0, 0.5])
def test_a_flat_cube_stays_flat(name, denoise, value):
    cube = np.full(affordable(name, (24, 24, 12)), value, np.float32)
    estimate = checked(denoise(cube), cube)
    if config(name)["info"]["family"] != "deep":
        np.testing.assert_allclose(estimate, value, atol=0.1)


@every_method
def test_refuses_what_is_not_a_finite_cube(name, denoise):
    noisy = scene_for(name, (28, 32, 31))[1].copy()
    with pytest.raises(InputError, match="axes"):
        denoise(noisy[0])
    if config(name)["info"]["family"] != "blind":  # to the blind denoiser, NaN means missing
        noisy[3, 4, 5] = np.nan
        with pytest.raises(InputError, match="NaN"):
            denoise(noisy)


@pytest.mark.parametrize("name", cases(WITH_A_RANK))
def test_a_default_rank_fits_few_bands_and_a_given_one_must(name):
    function, noisy = getattr(rctv.baselines, name).denoise, scene_for(name, (21, 22, 2))[1]
    checked(function(noisy), noisy)
    if name not in CAP_THEIR_RANK:
        with pytest.raises(InputError, match="rank must be a whole number from 1 to 2"):
            function(noisy, rank=3)


@every_config
def test_the_config_describes_the_method(name):
    info = config(name)["info"]
    assert info["name"] == name
    assert info["label"]
    assert info["cost"] > 0
    assert info["handles"] in KINDS
    if "sigma" in inspect.signature(import_target(config(name)["_target_"])).parameters:
        assert config(name)["sigma"] == 0.1
        assert resolve("method", method=name, noise="c")["sigma"] is None


@every_config
@pytest.mark.parametrize("kind", KINDS)
def test_the_search_was_run_on_the_tuning_scenes_with_the_common_budget(name, kind):
    ranges, record = search_ranges(config(name), kind), read_winners(name).get(kind)
    assert bool(ranges) == bool(record), "run `make tune`"
    if record:
        assert record["budget"]["dataset"] == "cave_tuning"
        assert record["budget"]["max_trials"] == TRIALS
        assert record["parameters"].keys() == ranges.keys()
        for key, value in record["parameters"].items():
            assert ranges[key].low <= value <= ranges[key].high


def test_every_baseline_has_a_config_and_all_but_templates_need_only_a_cube():
    for name in dir(rctv.baselines):
        written = yaml.safe_load((files("rctv.conf") / "method" / f"{name}.yaml").read_bytes())
        assert written["_target_"] == f"rctv.baselines.{name}.denoise"
        if not written["info"].get("template"):
            inspect.signature(import_target(written["_target_"])).bind("cube")


@every_config
def test_a_method_can_be_sent_to_a_worker(name):
    function = import_target(config(name)["_target_"])
    assert pickle.loads(pickle.dumps(function)) is function


def test_a_baseline_is_at_hand_after_a_plain_import():
    code = "import rctv; print(rctv.baselines.lrmf.denoise.__name__, hasattr(rctv.baselines, 'x'))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "denoise False\n"
