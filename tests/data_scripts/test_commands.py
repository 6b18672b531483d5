import numpy as np
import pytest
import scipy.io

from rctv.data_scripts import cave, hsidwrd, icvl, reno
from rctv.data_scripts._catalogue import datasets
from rctv.data_scripts._preparation import Preparation
from rctv.data_scripts._scenes import prepare, read_prepared


@pytest.fixture
def cave_zip(tmp_path, stand_in):
    path = tmp_path / "mine [1].zip"
    path.write_bytes(stand_in.zip(stand_in.cave("flowers", stand_in.cube(8, 9, 31))))
    return path


def test_list_counts_what_is_here(rctv_data, cave_zip):
    assert "cave: 1 of 10 scenes" in rctv_data("import", "cave", cave_zip).out
    rows = {line.split()[0]: line for line in rctv_data("list").out.splitlines() if line.strip()}
    assert "1 of 10" in rows["cave"] and "HF_TOKEN" in rows["icvl"]
    assert "import" in rows["terrain"] and "built in" in rows["synthetic"]
    assert "flowers, jelly_beans (missing)" in rctv_data("list", "cave").out


def test_import_a_folder_and_replace_only_when_asked(rctv_data, cave_zip, stand_in, scaled):
    rctv_data("import", "cave", cave_zip)
    first, other = cave.load("flowers"), stand_in.cube(8, 9, 31, seed=1)
    folder = cave_zip.parent / "unpacked"
    for name, content in stand_in.cave("flowers", other).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    assert "was kept" in rctv_data("import", "cave", folder).out
    np.testing.assert_array_equal(cave.load("flowers"), first)
    assert rctv_data("import", "cave", folder, "--replace").code == 0
    np.testing.assert_array_equal(cave.load("flowers"), scaled(other))
    assert len(list(folder.rglob("*.png"))) == 31


@pytest.mark.parametrize("given", ["TERRAIN.hdr", "TERRAIN", "terrain.mat"])
def test_import_terrain(rctv_data, tmp_path, stand_in, scaled, given):
    cube = np.tile(stand_in.cube(19, 43, 210), (16, 7, 1))
    if given.endswith(".mat"):
        scipy.io.savemat(tmp_path / given, {"scene": cube})
    else:
        for name, content in zip(("TERRAIN.hdr", "TERRAIN"), stand_in.envi(cube), strict=True):
            (tmp_path / name).write_bytes(content)
    assert rctv_data("import", "terrain", tmp_path / given).code == 0
    loaded = datasets(["terrain"])[0].load("terrain")
    np.testing.assert_array_equal(loaded[..., ::50], scaled(cube[2:302, :300, ::50]))


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.slow
def test_import_hsidwrd(rctv_data, tmp_path, stand_in, zipped):
    clean = np.tile(stand_in.cube(43, 37, 34), (12, 14, 1)) + 200
    noisy = clean // 50 + np.tile(stand_in.cube(43, 37, 34, seed=1) % 3, (12, 14, 1))
    members = {"real/gt/7.tif": stand_in.tiff(clean), "real/input50/7.tif": stand_in.tiff(noisy)}
    given = tmp_path / ("real.zip" if zipped else "real")
    if zipped:
        given.write_bytes(stand_in.zip(members))
    else:
        for name, content in members.items():
            (tmp_path / name).parent.mkdir(parents=True)
            (tmp_path / name).write_bytes(content)
    assert "1 of 15 scenes" in rctv_data("import", "hsidwrd", given).out
    pair = datasets(["hsidwrd"])[0].load("7")
    for loaded, stored, gain in ((pair.clean, clean, 1), (pair.noisy, noisy, 50.0)):
        expected = np.minimum(stored[2:514, 3:515] / 4096 * gain, 1).astype(np.float32)
        assert expected.max() == 1 and np.array_equal(loaded, expected)

    check = ("check", "hsidwrd", "--scenes", "7")
    assert "512×512×34, checksums match" in rctv_data(*check).out
    stored_clean, stored_noisy = hsidwrd.SOURCE.locate("7")
    stored_clean.write_bytes(stored_noisy.read_bytes())
    assert "has changed" in rctv_data(*check).err


def test_import_a_chosen_variable(rctv_data, tmp_path, stand_in, scaled):
    cubes = {"a": stand_in.cube(5, 6, 100), "b": stand_in.cube(5, 6, 100, seed=1)}
    scipy.io.savemat(tmp_path / "two.mat", cubes)
    assert rctv_data("import", "reno", tmp_path / "two.mat").code == 1
    assert rctv_data("import", "reno", tmp_path / "two.mat", "--variable", "b").code == 0
    np.testing.assert_array_equal(reno.load("reno"), scaled(cubes["b"]))


@pytest.mark.parametrize(("bands", "message"), [(162, "210 bands"), (210, "does not fit")])
def test_import_refuses_the_wrong_cube(rctv_data, tmp_path, stand_in, data, bands, message):
    np.save(tmp_path / "cube.npy", stand_in.cube(9, 9, bands))
    result = rctv_data("import", "terrain", tmp_path / "cube.npy")
    assert result.code == 1 and message in result.err and not list(data.rglob("*.npy"))


def test_check_finds_a_changed_file(rctv_data, cave_zip):
    rctv_data("import", "cave", cave_zip)
    result = rctv_data("check")
    assert result.code == 0 and "cave/flowers: ok, 8×9×31, checksums match" in result.out
    assert rctv_data("check", "cave").err.count("rctv-data download cave") == 9
    first, second, *_ = cave.SOURCE.locate("flowers")
    first.write_bytes(second.read_bytes())
    result = rctv_data("check", "cave", "--scenes", "flowers")
    assert result.code == 1 and "has changed" in result.err and "--replace" in result.err


def test_a_prepared_window_is_never_stale(data, stand_in, scaled):
    path = data / "icvl" / "a.mat"
    path.parent.mkdir(parents=True)
    path.write_bytes(stand_in.icvl(stand_in.cube(8, 8, 31)))
    preparation = Preparation(size=(4, 4))
    prepare(icvl.SOURCE, "a", preparation)
    assert read_prepared(icvl.SOURCE, "a", preparation).shape == (4, 4, 31)
    assert icvl.load("a", size=[6, 6]).shape == (6, 6, 31)

    other = stand_in.cube(10, 10, 31)
    path.write_bytes(stand_in.icvl(other))
    np.testing.assert_array_equal(icvl.load("a", size=[4, 4]), scaled(other[3:7, 3:7]))
    (window,) = (data / "prepared").rglob("*.npz")
    window.write_bytes(window.read_bytes()[:200])
    np.testing.assert_array_equal(icvl.load("a", size=[4, 4]), scaled(other[3:7, 3:7]))


def test_prepare_files_placed_by_hand(rctv_data, data, stand_in):
    (data / "icvl").mkdir(parents=True)
    (data / "icvl" / "a.mat").write_bytes(stand_in.icvl(stand_in.cube(512, 512, 31)))
    assert rctv_data("prepare", "icvl", "--scenes", "a").code == 0
    (data / "icvl" / "a.mat").unlink()
    assert "prepared window only" in rctv_data("check", "icvl", "--scenes", "a").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("download pavia", "Choose from cave,"),
        ("download cave icvl --scenes a", "one data set"),
        ("download icvl --scenes ../a", "not a scene name"),
        ("download cave --scenes flower", "no scene 'flower'"),
        ("prepare dcmall", "rctv-data download dcmall"),
        ("import synthetic .", "built in"),
        ("import terrain absent.hdr", "does not exist"),
        ("import icvl .", "Found none"),
        ("import hsidwrd . --scenes 1", "gt/1.tif and input50/1.tif"),
        ("check folder", "reads your files where they are"),
    ],
)
def test_bad_commands(rctv_data, server, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = rctv_data(*arguments.split())
    assert result.code == 1 and message in result.err and not server.requests


def test_data_folder_that_is_a_file(rctv_data, data):
    data.touch()
    assert "must name a folder" in rctv_data("list").err
