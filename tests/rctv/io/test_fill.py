"""Fill that a file does not declare is found; dark ground and sparse counts are not fill."""

import numpy as np
import pytest
import rasterio

from rctv import io
from rctv._input.fill import find_fill
from rctv.errors import InputError
from rctv.io._read import open_source

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

ROW, COLUMN = np.mgrid[:24, :28]
OUTSIDE = (COLUMN < 0.3 * ROW + 2) | (COLUMN > 0.3 * ROW + 20)
BORDERS = {"slanted": OUTSIDE, "corner": ROW + COLUMN < 4, "one row": ROW == 23}


@pytest.mark.parametrize("border", BORDERS)
@pytest.mark.parametrize(
    ("dtype", "value", "words"),
    [
        ("f4", -9999, "-9999,"),
        ("f4", 0, "with 0,"),
        ("f4", -0.005, "-0.005,"),
        ("u2", 65535, "65535,"),
        ("i2", 0, "with 0,"),
        ("f4", np.linspace(0.2, 0.4, 12), "one repeated spectrum"),
    ],
)
def test_a_border_is_found_named_and_kept(tmp_path, mixture, noted, border, dtype, value, words):
    cube = (mixture() * (1 if dtype == "f4" else 1e4)).astype(dtype)
    cube[BORDERS[border]] = value
    np.save(tmp_path / "a.npy", cube)
    scene, notes = noted(io.read, tmp_path / "a.npy")
    assert words in notes and "--nodata" in notes
    np.testing.assert_array_equal(scene.invalid, np.dstack([BORDERS[border]] * 12))
    painted = np.ma.array(np.ones_like(cube), mask=scene.invalid)
    noted(io.write, tmp_path / "b.npy", painted, like=scene)
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), np.where(scene.invalid, cube, 1))


def test_a_marker_is_masked_in_single_bands_too_but_a_zero_is_not(tmp_path, mixture, noted):
    for value, masked in ((-9999, True), (0, False)):
        cube = mixture(sigma=0.1)
        cube[OUTSIDE] = cube[12, 14, 3] = value
        np.save(tmp_path / "a.npy", cube)
        assert noted(io.read, tmp_path / "a.npy")[0].invalid[12, 14, 3] == masked


def test_two_fills_beside_declared_nodata_and_empty_bands(tmp_path, mixture, noted):
    cube = mixture()
    cube[:3], cube[-3:], cube[:, :2], cube[..., 5] = 0, -1, -9999, np.nan
    io.write(tmp_path / "a.tif", cube, like=io.Metadata(nodata=-9999))
    scene = noted(io.read, tmp_path / "a.tif")[0]
    np.testing.assert_array_equal(scene.invalid[..., 0], (ROW < 3) | (ROW > 20) | (COLUMN < 2))


def test_a_large_file_is_sampled_and_masked_window_by_window(tmp_path, mixture, monkeypatch):
    monkeypatch.setattr("rctv.io._inspection._READ_WHOLE_BYTES", 0)
    monkeypatch.setattr("rctv._input.fill._SAMPLE_VALUES", 0)
    np.save(tmp_path / "a.npy", np.where(OUTSIDE[..., None], 0, mixture()))
    source, window = open_source(tmp_path / "a.npy"), (slice(5, 20), slice(2, 9))
    np.testing.assert_array_equal(source.read_mask(window), OUTSIDE[window])


@pytest.mark.parametrize("seed", range(4))
def test_measurements_are_not_fill(mixture, seed):
    rng, scene = np.random.default_rng(seed), mixture(48, 56, 12, 0, seed)
    disc = np.hypot(*np.mgrid[-24:24, -28:28])[..., None] < 14
    dead = scene + rng.normal(0, 0.03, scene.shape)
    dead[:, 20:23] = 0
    cubes = {
        **{f"{mean} counts": rng.poisson(scene * mean) for mean in (0.003, 0.03, 0.3, 1, 3)},
        "counts in the dark": rng.poisson(np.where(disc, 50 * scene, 0.002)),
        "scaled counts": 0.37 * rng.poisson(np.where(disc, 50 * scene, 0.002)),
        "clipped dark": np.clip(disc * scene + rng.normal(-0.02, 0.01, scene.shape), 0, None),
        "dark pedestal": np.rint(100 + 900 * disc * scene + rng.normal(0, 0.2, scene.shape)),
        "saturated": np.minimum(scene + np.arange(56)[:, None] / 60, 1),
        "enlarged": (scene + rng.normal(0, 0.03, scene.shape))[:8, :8].repeat(6, 0).repeat(6, 1),
        "patches": scene[::12, ::14].repeat(12, 0).repeat(14, 1),
        "dead columns": dead,
    }
    assert [name for name, cube in cubes.items() if find_fill(cube) is not None] == []


def test_nodata_can_be_given_and_detection_turned_off(tmp_path, mixture, noted):
    np.save(tmp_path / "a.npy", np.where(OUTSIDE[..., None], 0, mixture() * 1e4).astype("u2"))
    scene, notes = noted(io.read, tmp_path / "a.npy", nodata=0)
    assert (scene.nodata, scene.invalid.sum(), notes) == (0, 12 * OUTSIDE.sum(), "")
    assert not io.read(tmp_path / "a.npy", nodata=np.nan).invalid.any()
    with pytest.raises(InputError, match="uint16 values, so none can be -9999"):
        io.read(tmp_path / "a.npy", nodata=-9999)


@pytest.mark.parametrize(
    ("dtype", "declared", "stored"),
    [
        ("f4", "-3.40282e+38", np.finfo("f4").min),
        ("f4", "3.402823e+38", np.finfo("f4").max),
        ("f4", "-9999.9", -9999.901),
        ("f4", "-9999.9", -9999.93),
        ("f8", "-1e+34", np.float32(-1e34)),
        ("f8", "0.1", 0.1001),
    ],
)
def test_float_nodata_matches_as_in_gdal(tmp_path, mixture, dtype, declared, stored):
    cube = mixture().astype(dtype)
    cube[5, 6, 7] = stored
    io.write(tmp_path / "a.hdr", cube)
    with (tmp_path / "a.hdr").open("a") as header:
        header.write(f"data ignore value = {declared}\n")
    with rasterio.open(tmp_path / "a.img") as opened:
        expected = opened.read_masks().transpose(1, 2, 0) == 0
    np.testing.assert_array_equal(io.read(tmp_path / "a.hdr").invalid, expected)
