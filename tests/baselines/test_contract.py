"""What every method in conf/method promises, called as rctv-bench calls it."""

import inspect
import pkgutil
from functools import cache

import numpy as np
import pytest

import rctv.baselines
from rctv.data_scripts import synthetic
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.compose import method_names, resolve
from rctv.experiments.config.noise import noise_case
from rctv.experiments.config.scenes import import_target
from rctv.experiments.config.tuned import KINDS, method_parameters, read_winners
from rctv.experiments.tune.cli import TRIALS, search_ranges
from rctv.metrics import mpsnr

CASES = {"gaussian": "a", "mixed": "c"}
LEAST_GAIN_DB = 5

every_method = pytest.mark.parametrize("name", method_names())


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


def scene_for(name, shape):
    return scene(shape, config(name)["info"]["handles"])


def denoise(name, cube):
    method = config(name)
    parameters = method_parameters(method, method["info"]["handles"], cube.shape[-1])
    try:
        return import_target(method["_target_"])(cube, **parameters)
    except UnavailableError as reason:
        pytest.skip(str(reason))


def denoise_unless_refused(name, cube):
    try:
        estimate = denoise(name, cube)
    except InputError as refusal:
        assert any(character.isdigit() for character in str(refusal)), "say which size is at fault"
        return None
    assert estimate.shape == cube.shape
    assert estimate.dtype == np.float32
    assert np.isfinite(estimate).all()
    assert not np.shares_memory(estimate, cube)
    return estimate


@every_method
def test_gains_on_the_noise_that_it_is_for(name):
    clean, noisy = scene_for(name, (28, 32, 31))
    assert mpsnr(clean, denoise(name, noisy)) > mpsnr(clean, noisy) + LEAST_GAIN_DB


@every_method
def test_keeps_an_odd_shape_and_its_input_and_repeats_itself_in_any_layout(name):
    _, noisy = scene_for(name, (37, 53, 7))
    given = noisy.copy()
    first = denoise_unless_refused(name, given)
    np.testing.assert_array_equal(given, noisy)
    if first is not None:
        read_only = np.asfortranarray(noisy)
        read_only.flags.writeable = False
        np.testing.assert_array_equal(denoise(name, read_only), first)


@every_method
@pytest.mark.parametrize("shape", [(1, 1, 12), (1, 23, 12), (23, 1, 12), (21, 21, 1)], ids=str)
def test_a_thin_cube_is_denoised_or_refused(name, shape):
    denoise_unless_refused(name, np.random.default_rng(0).random(shape, np.float32))


@every_method
@pytest.mark.parametrize("value", [0, 0.5])
def test_a_flat_cube_stays_flat_or_is_refused(name, value):
    estimate = denoise_unless_refused(name, np.full((24, 24, 12), value, np.float32))
    if estimate is not None and config(name)["info"]["family"] != "deep":
        np.testing.assert_allclose(estimate, value, atol=0.1)


@every_method
def test_refuses_what_is_not_a_finite_cube(name):
    noisy = scene_for(name, (28, 32, 31))[1].copy()
    with pytest.raises(InputError, match="axes"):
        denoise(name, noisy[0])
    if config(name)["info"]["family"] != "blind":  # to the blind denoiser, NaN means missing
        noisy[3, 4, 5] = np.nan
        with pytest.raises(InputError, match="NaN"):
            denoise(name, noisy)


@every_method
def test_the_config_describes_the_method(name):
    info = config(name)["info"]
    assert info["name"] == name
    assert info["label"]
    assert info["cost"] > 0
    assert info["handles"] in KINDS
    if "sigma" in inspect.signature(import_target(config(name)["_target_"])).parameters:
        assert config(name)["sigma"] == 0.1
        assert resolve("method", method=name, noise="c")["sigma"] is None


@every_method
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


def test_every_baseline_has_a_config_and_needs_only_a_cube():
    modules = [found.name for found in pkgutil.iter_modules(rctv.baselines.__path__)]
    for name in (module for module in modules if not module.startswith("_")):
        assert config(name)["_target_"] == f"rctv.baselines.{name}.denoise"
        inspect.signature(import_target(config(name)["_target_"])).bind("cube")
