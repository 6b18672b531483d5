"""Users' cubes, pairs and loaders, from the config to the cube that a method gets."""

import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from omegaconf import OmegaConf
from PIL import Image

from rctv import io
from rctv.data_scripts import synthetic
from rctv.errors import InputError
from rctv.experiments.config import scenes
from rctv.experiments.config.scenes import find_scene, quick_dataset, resolve_dataset
from rctv.experiments.tracking.records import read_runs

ROOT = Path(__file__).parents[2]
CUBE = synthetic.load("a", shape=[20, 24, 8]).astype(np.float64)
COUNTS = 3000 * CUBE + 200
NOISE = np.random.default_rng(0).normal(0, 0.1, CUBE.shape)


@pytest.fixture(autouse=True)
def _fresh(monkeypatch, tmp_path):
    monkeypatch.setattr(scenes, "_scenes", {})
    monkeypatch.setattr(scenes, "_cubes", {})
    monkeypatch.chdir(tmp_path)


def save(name, cube, **metadata):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    io.write(name, cube, like=io.Metadata(**metadata), overwrite=True)


def dataset(kind, *overrides):
    config = OmegaConf.load(ROOT / "conf" / "dataset" / f"{kind}.yaml")
    config.merge_with_dotlist(list(overrides))
    return resolve_dataset(OmegaConf.to_container(config, resolve=True))


def first_scene(kind, *overrides):
    scenes._scenes.clear()
    settled = dataset(kind, *overrides)
    return find_scene(settled["scenes"][0], settled["loader"])


def folder_scene(cube, *overrides, suffix=".npy", **metadata):
    save(f"mine/a{suffix}", cube, **metadata)
    return first_scene("folder", "path=mine", *overrides)


def pair(noisy, *overrides, clean=COUNTS):
    save("long/a.npy", clean)
    save("short/a.mat", noisy)
    return first_scene("pairs", "clean=long", "noisy=short", *overrides)


def scaled(cube):
    return (cube - cube.min((0, 1))) / np.ptp(cube, axis=(0, 1))


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=2e-6)


def test_every_cube_of_a_folder_is_one_scene():
    for name in ("a.mat", "a.npy", "envi.hdr", "site 1/é,[x].tif", "site 2/b.v2.npz", "7.NPY"):
        save(f"mine/{name}", COUNTS[:15] if name == "a.npy" else COUNTS)
    for name in ("README.txt", ".hidden.npy", "__MACOSX/._a.mat", "preview.png"):
        Path("mine", name).parent.mkdir(exist_ok=True)
        Path("mine", name).write_text("not a cube")
    Path("mine/toy_ms/toy_ms").mkdir(parents=True)
    for band in range(8):
        image = Image.fromarray(np.rint(65535 * CUBE[..., band]).astype(np.uint16))
        image.save(f"mine/toy_ms/toy_ms/toy_{band + 1:02}.png")

    settled = dataset("folder", "path=mine")
    *files, bands = settled["scenes"]
    assert bands == "toy_ms"
    assert files == ["7", "a.mat", "a.npy", "envi", "site 1/é,[x]", "site 2/b.v2"]
    for name in files:
        expected = scaled(CUBE[:15]) if name == "a.npy" else CUBE
        assert_close(find_scene(name, settled["loader"]).cube(), expected)
    assert np.abs(find_scene(bands, settled["loader"]).cube() - CUBE).max() < 1e-4
    assert dataset("folder", "path=mine", "scenes=[7]")["scenes"] == ["7"]
    assert dataset("folder", "path=mine/envi.hdr")["scenes"] == ["envi"]
    assert resolve_dataset(settled) == settled


def test_tables_follow_the_folder_however_it_is_spelt():
    for folder in ("x/cubes", "y/cubes"):
        save(f"{folder}/a.npy", COUNTS)
    spellings = ("x/cubes", "y/../x/cubes/", Path("x/cubes").absolute(), "y/cubes")
    *same, other = (dataset("folder", f"path={path}")["name"] for path in spellings)
    assert len(set(same)) == 1 and other not in same
    assert dataset("folder", "path=x/cubes", "name=mine")["name"] == "mine"
    folders = "noisy=x/cubes", "clean=y/cubes"
    assert len({dataset("pairs", *folders, f"gain={gain}")["name"] for gain in (1, 50)}) == 2


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_units_do_not_matter(factor):
    scene = folder_scene(factor * (CUBE - 0.3))
    assert_close(scene.cube(), CUBE)
    assert not scene.notes and scene.noisy() is None


def test_a_files_own_scales_are_applied():
    scales = np.arange(1.0, 9)
    stored = (COUNTS - 5) / scales
    metadata = {"scales": scales, "offsets": np.full(8, 5.0)}
    scene = folder_scene(stored, "loader.scaling=4000", suffix=".npz", **metadata)
    assert_close(scene.cube(), COUNTS / 4000)


def test_bad_empty_and_flat_bands_are_left_out_and_named():
    cube = COUNTS.copy()
    cube[..., 1], cube[..., 2], cube[3, 4, 3], cube[..., 5] = np.nan, -1, np.inf, 7
    metadata = {"suffix": ".hdr", "nodata": -1, "good_bands": np.arange(8) != 7}
    scene = folder_scene(cube, **metadata)
    assert_close(scene.cube(), CUBE[..., [0, 4, 6]])
    assert set(scene.notes) == {
        "Left out band 8: marked bad in the file.",
        "Left out bands 2-4: NaN or nodata.",
        "Left out band 6: flat.",
    }
    chosen = folder_scene(cube, "loader.bands=[[5,8]]", "loader.keep_bad_bands=true", **metadata)
    assert_close(chosen.cube(), CUBE[..., [4, 6, 7]])
    assert chosen.notes == ("Left out band 6: flat.",)


@pytest.mark.parametrize(
    ("fill", "metadata", "overrides"),
    [
        (np.nan, {}, []),
        (0, {"nodata": 0, "suffix": ".tif"}, []),
        (0, {}, []),
        (-9999, {}, []),
        (65535, {}, []),
        (9.96921e36, {}, []),
        (5000, {}, ["loader.nodata=5000"]),
    ],
)
def test_a_border_is_trimmed(fill, metadata, overrides):
    cube = COUNTS.copy()
    cube[:3], cube[:, 21:], cube[3, :5] = fill, fill, fill
    scene = folder_scene(cube, *overrides, **metadata)
    assert_close(scene.cube(), scaled(CUBE[4:, :21]))
    assert any("rows 5–20 and columns 1–21" in note for note in scene.notes)
    inside = folder_scene(cube, *overrides, "loader.crop=[10,10]", **metadata)
    assert_close(inside.cube(), scaled(CUBE[5:15, 7:17]))
    with pytest.raises(InputError, match="NaN or nodata"):
        folder_scene(cube, *overrides, "loader.crop=[18,18]", **metadata)


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (np.where(NOISE > 0.12, np.nan, CUBE), "Scene a: .* % of its values are NaN"),
        (np.full_like(CUBE, np.nan), "no valid value"),
        (np.ones_like(CUBE), "is flat"),
        (CUBE[..., :1], "has one band"),
    ],
)
def test_a_cube_that_cannot_be_scored_is_refused(cube, message):
    with pytest.raises(InputError, match=message):
        folder_scene(cube)


def test_a_variable_is_chosen_by_its_config_key():
    Path("mine").mkdir()
    scipy.io.savemat("mine/a.mat", {"gt": COUNTS, "input": COUNTS + 3000 * NOISE})
    with pytest.raises(InputError, match=r"dataset\.loader\.variable=NAME"):
        first_scene("folder", "path=mine")
    save("mine/b.npy", COUNTS)
    for name in "ab":
        scene = first_scene("folder", "path=mine", "loader.variable=gt", f"scenes={name}")
        assert_close(scene.cube(), CUBE)
    variables = "loader.clean_variable=gt", "loader.noisy_variable=input"
    scene = first_scene("pairs", "noisy=mine", "clean=mine", *variables)
    assert_close(scene.noisy(), CUBE + NOISE)


def test_bands_that_come_first_are_not_scored_as_rows():
    cube = synthetic.load("a", shape=[48, 48, 20])
    save("mine/b.tif", cube)
    with pytest.raises(InputError, match=r"dataset\.loader\.band_axis=0"):
        folder_scene(cube.transpose(2, 0, 1))
    for name in "ab":
        scene = first_scene("folder", "path=mine", "loader.band_axis=0", f"scenes={name}")
        assert_close(scene.cube(), cube)
    assert first_scene("folder", "path=mine", "loader.band_axis=2").shape == (20, 48, 48)


def test_undeclared_fill_in_one_value_does_not_set_the_scale():
    cube = COUNTS.copy()
    cube[9, 9, 0] = -9999
    assert_close(folder_scene(cube).cube(), CUBE[..., 1:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("folder", "dataset.path=DIR"),
        ("folder path=absent", "does not exist"),
        ("folder path=odd", "Rename it"),
        ("folder path=empty", "holds no cube"),
        ("folder path=mine scenes=[../mine/a]", "has no scene"),
        ("folder path=mine scenes=[b]", "b.mat"),
        ("folder path=mine reference=maybe", "true or false"),
        ("folder path=mine gain=2", "Unknown config key 'dataset.gain'"),
        ("folder path=mine loader.corp=[4,4]", "Unknown loader option corp"),
        ("pairs noisy=mine", "dataset.clean=DIR"),
        ("pairs noisy=mine clean=other", "no partner for b"),
        ("pairs noisy=other clean=mine", "no partner for b"),
        ("pairs noisy=other clean=other gain=0", "above 0"),
        ("pairs noisy=other clean=other gain=3", "copy of its clean cube"),
        ("pairs noisy=other clean=other reference=false", "dataset=folder"),
        ("synthetic paired=true", "dataset=pairs"),
        ("synthetic path=mine", "Unknown config key 'dataset.path'"),
    ],
)
def test_refusals(arguments, message):
    save("mine/a.npy", COUNTS)
    save("other/a.npy", COUNTS)
    Path("mine/b.mat").write_bytes(b"MATLAB 5.0 MAT-file, cut short")
    save("odd/a${b.npy", COUNTS)
    Path("empty").mkdir()
    with pytest.raises(InputError, match=re.escape(message)):
        first_scene(*arguments.split())


def test_a_pair_is_scaled_alike_after_the_gain():
    scene = pair((COUNTS + 3000 * NOISE) / 50, "gain=50")
    assert_close(scene.cube(), CUBE)
    assert_close(scene.noisy(), CUBE + NOISE)
    assert not scene.notes and not scene.noisy().flags.writeable
    assert scene.digest != pair((COUNTS - 3000 * NOISE) / 50, "gain=50").digest


def test_a_forgotten_gain_is_refused_and_a_doubtful_one_noted():
    noisy = (COUNTS + 30 * NOISE) / 50
    with pytest.raises(InputError, match=r"dataset\.gain \(about 50 fits\)"):
        pair(noisy)
    assert "0.2 times as bright" in pair(noisy, "gain=10").notes[0]


def test_what_one_cube_of_a_pair_lacks_is_left_out_of_both():
    noisy, clean = COUNTS + 3000 * NOISE, COUNTS.copy()
    noisy[:2], clean[..., 0] = np.nan, np.nan
    scene = pair(noisy, "loader.scaling=6000", clean=clean)
    assert_close(scene.noisy() - scene.cube(), NOISE[2:, :, 1:] / 2)


def test_a_pair_must_show_the_same_pixels_and_bands():
    with pytest.raises(InputError, match="18×24×8, but its clean cube is 20×24×8"):
        pair(COUNTS[1:-1] + 1, "loader.crop=[8,8]")
    wavelengths = np.linspace(400, 700, 8)
    save("clean/a.npz", COUNTS, wavelengths=wavelengths)
    save("noisy/a.npz", COUNTS + NOISE, wavelengths=wavelengths / 1000)
    assert first_scene("pairs", "clean=clean", "noisy=noisy").paired
    save("noisy/a.npz", COUNTS + NOISE, wavelengths=wavelengths[::-1])
    with pytest.raises(InputError, match="different wavelengths"):
        first_scene("pairs", "clean=clean", "noisy=noisy")


def test_quick_takes_what_a_small_scene_has():
    save("mine/a.npy", COUNTS)
    save("mine/b.npy", COUNTS)
    quick = quick_dataset(dataset("folder", "path=mine"), 22)
    assert (quick["scenes"], quick["loader"]["crop"]) == (["a"], [20, 22])


def test_a_file_that_changes_under_a_command_is_noticed(monkeypatch):
    monkeypatch.setattr(scenes, "_CACHE_BYTES", 0)
    scene = folder_scene(COUNTS)
    assert_close(scene.cube(), CUBE)
    save("mine/a.npy", COUNTS[::-1])
    with pytest.raises(InputError, match="has changed"):
        scene.cube()


def load_with(function, **options):
    sys.modules["users_loader"] = type(sys)("users_loader")
    sys.modules["users_loader"].load = function
    return find_scene("a", {"_target_": "users_loader.load", **options}).cube()


@pytest.mark.parametrize(
    "function",
    [
        lambda scene: COUNTS,
        lambda scene, **options: COUNTS,
        lambda scene, crop=None, scaling="band": COUNTS,
        lambda scene, crop: COUNTS[5:15, 6:18] if crop else COUNTS,
        lambda scene, bands, **options: COUNTS[..., bands[0][0] - 1 : bands[0][1]],
        lambda scene, **options: synthetic.load(scene, shape=[20, 24, 8], **options),
    ],
)
def test_a_loaders_options_are_applied_exactly_once(function):
    cube = load_with(function, crop=[10, 12], bands=[[3, 6]], scaling="band")
    assert_close(cube, scaled(CUBE[5:15, 6:18, 2:6]))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda scene: CUBE, {}),
        (lambda scene, crop=None: CUBE[: crop[0], : crop[1]], {"crop": [8, 8]}),
        (lambda scene, crop, size: CUBE[:size, :size], {"crop": None, "size": 9}),
        (lambda scene, scaling: CUBE / 2 if scaling else CUBE, {"scaling": True}),
        (lambda scene, **o: np.rot90(CUBE, o["quarter_turns"]), {"quarter_turns": 2}),
        (lambda scene, **o: synthetic.load(scene, **o) / 2, {"scaling": "band", "floor": 0.4}),
    ],
)
def test_a_loader_that_does_it_all_keeps_its_cube_bit_for_bit(function, options):
    cube, own = load_with(function, **options), function("a", **options)
    assert cube.dtype == own.dtype and np.array_equal(cube, own)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda scene: COUNTS, {}, "from 200 to 3200, .* \\+dataset.loader.scaling=band"),
        (lambda scene: CUBE - 0.5, {"crop": None}, "from -0.5 to 0.5"),
        (lambda scene: COUNTS, {"scaling": 255}, "with dataset.loader.scaling=band"),
        (lambda scene: np.ma.masked_greater(CUBE, 0.9), {"scaling": "band"}, "NaN"),
        (lambda scene: CUBE[0], {}, "3 axes"),
        (lambda scene: CUBE, {"corp": [2, 2]}, "corp"),
        (lambda scene, **options: CUBE, {"crop": [21, 2]}, "does not fit"),
        (
            lambda scene, crop: CUBE[: crop[0], : crop[1]],
            {"crop": [4, 6], "quarter_turns": 1},
            "applies crop itself but not quarter_turns",
        ),
    ],
)
def test_a_loaders_faults_are_named(function, options, message):
    with pytest.raises(InputError, match=message):
        load_with(function, **options)


@pytest.mark.slow
def test_the_recipes_of_the_docs(project):
    page = (ROOT / "docs" / "data.md").read_text("utf-8")
    section = page.partition("\n## Your own data\n")[2].partition("\n## ")[0]
    for name, text in re.findall(r"```(?:python|yaml)\n# (\S+)\n(.*?)```", section, re.DOTALL):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")
    cube = 3000 * synthetic.load("a", shape=[40, 36, 31]).astype(np.float64) + 200
    noisy = cube + np.random.default_rng(0).normal(0, 300, cube.shape)
    for name, values in {
        "cubes/leaf.npy": cube,
        "cubes/site 2/rock.tif": cube[:34],
        "field/leaf.hdr": noisy,
        "long/leaf.mat": cube,
        "short/leaf.mat": noisy / 50,
    }.items():
        save(name, values)

    commands = re.findall(r"^rctv-bench (.*)", section.replace("\\\n", ""), re.MULTILINE)
    assert len(commands) == 5
    for command in commands:
        arguments = shlex.split(command, comments=True)
        result = project.run("bench", *arguments, "method=pca")
        assert result.returncode == 0, result.stderr

    runs = read_runs(project.store())
    assert runs.table.nunique() == 5 and set(runs.status) == {"finished"}
    by_label = dict(list(runs.groupby("dataset_label")))
    assert set(by_label["cubes"][["scene", "rows", "bands"]].itertuples(False, None)) == {
        ("leaf", 40, 31),
        ("site 2/rock", 34, 31),
        ("leaf", 32, 20),
    }
    assert by_label["field"].mpsnr.isna().all()
    (paired,) = by_label["short against long, gain 50"].itertuples()
    assert paired.noisy_mpsnr == pytest.approx(20, abs=0.1) and paired.mpsnr > 25
    (own,) = by_label["mine"].itertuples()
    assert (own.rows, own.columns) == (32, 32) and own.mpsnr > own.noisy_mpsnr > 0


@pytest.mark.slow
def test_deleted_and_renamed_scenes_leave_the_tables_of_every_method(project):
    def bench(*arguments):
        done = project.run("bench", "--config-dir=conf", *folder, *arguments)
        assert done.returncode == 0, done.stderr
        runs = project.runs()
        listed = {scene for scenes in runs.scenes for scene in scenes}
        return runs.groupby("method").scene.agg(list).to_dict(), listed

    folder = ["dataset=folder", "dataset.path=cubes", "noise=a"]
    for power, name in enumerate("abc", 1):
        save(f"cubes/{name}.npy", CUBE**power)
    for name in ("one", "two"):
        project.add_method(name, "return cube")
    bench("method=one,two", "-m")
    Path("cubes/c.npy").rename("c.npy")
    Path("cubes/b.npy").rename("cubes/b2.npy")
    assert bench("method=one", "dataset.scenes=[b2]") == (
        {"one": ["a", "b2"], "two": ["a"]},
        {"a", "b2"},
    )
    Path("c.npy").rename("cubes/c.npy")
    assert bench("method=one")[0] == {"one": ["a", "b2", "c"], "two": ["a"]}
    assert len(list(project.store().search())) == 7
