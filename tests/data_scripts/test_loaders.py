from itertools import combinations

import numpy as np
import pytest

from rctv._subspace import estimate_noise
from rctv.data_scripts import cave, synthetic
from rctv.data_scripts._catalogue import datasets
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._usable import largest_rectangle
from rctv.errors import InputError, UnavailableError

CONFIGS = {dataset.name: dataset for dataset in datasets()}


def assert_scaled(cube, shape):
    assert (cube.shape, cube.dtype) == (shape, np.float32)
    assert (cube.min((0, 1)) == 0).all() and (cube.max((0, 1)) == 1).all()


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("synthetic", (48, 64, 31)),
        ("indian_pines", (145, 145, 200)),
        ("indian_pines_clean", (145, 145, 170)),
    ],
)
def test_built_in_sets_need_no_files(name, shape):
    assert_scaled(CONFIGS[name].load(CONFIGS[name].scenes[0]), shape)


@pytest.mark.parametrize(
    ("name", "scene", "shape"),
    [
        ("cave", "flowers", (512, 512, 31)),
        ("cave", "watercolors", (512, 512, 31)),
        ("cave_tuning", "beads", (256, 256, 31)),
    ],
)
def test_real_cave_files(load_cave, name, scene, shape):
    assert_scaled(load_cave(scene, **CONFIGS[name].options), shape)


def test_the_real_reno_file(private_data, monkeypatch):
    monkeypatch.setenv("RCTV_DATA", str(private_data))
    assert_scaled(CONFIGS["reno"].load("reno"), (150, 150, 100))


def test_a_module_copied_from_the_first_releases_urban_still_loads(data, stand_in, scaled):
    from rctv.data_scripts._hosts import HUGGING_FACE
    from rctv.data_scripts._scenes import load_scene
    from rctv.data_scripts._source import Remote, Source

    source = Source(
        name="mine",
        label="Mine",
        bands=4,
        terms="",
        files=lambda scene: [f"{scene}.npy"],
        offers=lambda scene: [[Remote(f"{HUGGING_FACE}/datasets/me/mine/resolve/main/a.npy")]],
    )
    data.mkdir()
    np.save(data / "a.npy", cube := stand_in.cube(8, 8, 4))
    np.testing.assert_array_equal(load_scene(source, "a", crop=[4, 4]), scaled(cube[2:6, 2:6]))


@pytest.mark.parametrize("name", [name for name, dataset in CONFIGS.items() if dataset.source])
def test_missing_data_names_the_command_and_fetches_nothing(name, server, data):
    with pytest.raises(UnavailableError, match=r"Run: rctv-data (download|import) "):
        CONFIGS[name].load(CONFIGS[name].scenes[-1])
    assert not server.requests and not data.exists()


@pytest.mark.parametrize(
    ("test", "training", "count"), [("cave", "cave_tuning", 6), ("icvl", "icvl_training", 30)]
)
def test_test_scenes_are_never_trained_on(test, training, count):
    assert len(set(CONFIGS[test].scenes)) == 10
    assert len(set(CONFIGS[training].scenes) - set(CONFIGS[test].scenes)) == count


def test_projected_reference_is_low_rank_and_made_of_the_quiet_bands():
    real = CONFIGS["indian_pines"].load("indian_pines")
    dataset = CONFIGS["indian_pines_clean"]
    quiet = dataset.preparation.select(real)
    np.testing.assert_array_equal(quiet, real[..., estimate_noise(real) < 0.03])
    projected = dataset.load("indian_pines").reshape(-1, 170).astype(np.float64)
    energy = np.linalg.eigvalsh(np.cov(projected.T))[::-1]
    assert energy[18] < 1e-12 < 1e-5 < energy[17]
    assert np.corrcoef(projected[:, 100], quiet[..., 100].ravel())[0, 1] > 0.99


def test_synthetic_depends_on_name_and_seed_alone():
    first = synthetic.load("a")
    np.testing.assert_array_equal(first, synthetic.load("a"))
    assert not np.allclose(first, synthetic.load("b"))
    assert not np.allclose(first, synthetic.load("a", seed=1))


def test_preparation_turns_cuts_and_scales_last(stand_in, scaled):
    cube = stand_in.cube(12, 9, 6)
    preparation = Preparation.from_options(
        quarter_turns=1, origin=[1, 2], size=[7, 8], bands=[[1, 2], [5, 5]], crop=[3, 4]
    )
    upright = cube[:, ::-1].transpose(1, 0, 2)
    expected = scaled(upright[3:6, 4:8][..., [0, 1, 4]])
    np.testing.assert_array_equal(preparation.finish(preparation.select(cube)), expected)


def test_floor_flat_bands_and_cube_scaling():
    cube = np.array([[[-30000, 7], [50, 7], [100, 7]]], np.int16)
    assert Preparation(floor=0).finish(cube).tolist() == [[[0, 0], [0.5, 0], [1, 0]]]
    assert Preparation(floor=0, scaling="cube").finish(cube)[0, 0, 1] == np.float32(0.07)


def test_nan_is_refused():
    with pytest.raises(InputError, match="NaN"):
        Preparation().finish(np.full((2, 2, 2), np.nan))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"crop": [49, 10]}, "does not fit"),
        ({"crop": 32}, r"\[rows, columns\]"),
        ({"crop": [0, 3]}, "at least 1"),
        ({"size": [40, 40], "origin": [9, 0]}, "does not fit"),
        ({"origin": [1, 1]}, "size"),
        ({"bands": [1, 5]}, "ranges"),
        ({"bands": [[5, 1]]}, "ranges"),
        ({"bands": [[1, 32]]}, "has 31"),
        ({"scaling": "none"}, "band or cube"),
        ({"corp": [2, 2]}, "Unknown loader option corp"),
        ({"shape": [2, 2]}, "shape must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        synthetic.load("a", **options)


@pytest.mark.parametrize(("scene", "message"), [("flower", "no scene"), ("../x", "not a scene")])
def test_bad_scene_is_an_error_not_a_skip(scene, message):
    with pytest.raises(InputError, match=message) as caught:
        cave.load(scene)
    assert not isinstance(caught.value, UnavailableError)


@pytest.mark.parametrize("seed", range(20))
def test_the_largest_rectangle_is_valid_and_none_is_larger(seed):
    valid = np.random.default_rng(seed).random((6, 7)) > seed / 30
    windows = [
        valid[top:bottom, left:right]
        for top, bottom in combinations(range(7), 2)
        for left, right in combinations(range(8), 2)
    ]
    found = valid[largest_rectangle(valid)]
    assert found.all() and found.size == max(window.size for window in windows if window.all())
