import numpy as np
import pytest
from hydra import compose, initialize_config_module

from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case, noise_rng


def on_grey(case, protocol="stated", shape=(48, 512, 31)):
    return noise_case(case, protocol)(np.full(shape, 0.5, np.float32), np.random.default_rng(0))


def dead_columns(noisy):
    return (noisy == 0).all(axis=0).sum(axis=0)


@pytest.mark.parametrize(("protocol", "share"), [("stated", 0.10), ("fitted", 0.15)])
def test_case_c_has_the_protocols_impulses_on_top_of_gaussian_noise(protocol, share):
    noisy = on_grey("c", protocol)
    impulses = np.isin(noisy, (0, 1))
    assert impulses.mean() == pytest.approx(share, abs=0.002)
    assert noisy[~impulses].std() == pytest.approx(0.075, rel=0.01)


@pytest.mark.parametrize("case", "bdef")
def test_dead_lines_come_after_the_other_noise_in_bands_11_to_20(case):
    stated, fitted = dead_columns(on_grey(case)), dead_columns(on_grey(case, "fitted"))
    assert (np.flatnonzero(stated) + 1).tolist() == list(range(11, 21))
    assert 0 < fitted.sum() < stated.sum() / 2


def test_many_bands_take_the_dc_mall_layout():
    shape = (16, 200, 160)
    with_stripes, without = on_grey("f", shape=shape), on_grey("e", shape=shape)
    stripes = (with_stripes != without).any(axis=0).sum(axis=0)
    assert (np.flatnonzero(dead_columns(without)) + 1).tolist() == list(range(91, 131))
    assert not stripes[:140].any() and stripes[140:].min() >= 20 and stripes.max() <= 40


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 3, 2)])
def test_tiny_cubes_work(shape):
    assert on_grey("f", shape=shape).shape == shape


def test_none_adds_nothing():
    assert (on_grey("none") == 0.5).all()


def test_a_case_can_be_built_inside_a_hydra_application():
    with initialize_config_module("rctv.conf", version_base="1.3"):
        assert on_grey("a").std() == pytest.approx(0.1, rel=0.01)
        assert compose(overrides=["+noise=b"]).noise.name == "b"


def test_an_unknown_case_lists_the_known_ones():
    with pytest.raises(InputError, match=r"Choose from a, b, .*, f, "):
        noise_case("z")


def test_scene_case_and_seed_each_change_the_noise():
    keys = [("s", "a", 0), ("s", "a", 0), ("t", "a", 0), ("s", "b", 0), ("s", "a", 1)]
    assert len({noise_rng(*key).random() for key in keys}) == 4
