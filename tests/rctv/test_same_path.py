"""An array and a file with the same values give the same result."""

import warnings

import numpy as np
import pytest

import rctv
from rctv._cli import main
from rctv.errors import InputError

ROW, COLUMN, BAND = np.indices((28, 24, 8))
CLEAN = 0.5 + 0.3 * np.sin(ROW / 6 + BAND / 5) * np.cos(COLUMN / 7)
NOISY = np.random.default_rng(0).normal(CLEAN, 0.02).astype(np.float32)
# The type, the level and the range of the values.
TYPES = [("f4", 0, 1), ("f8", 1e9, 1), ("i2", 0, 9000), ("i4", 0, 9000), ("i4", 2**30, 900)]
PLACES = {
    "nowhere": np.s_[:0],
    "border": np.s_[:, :4],
    "patch": np.s_[9:11, 9:12],
    "patch in a band": np.s_[9:11, 9:12, 3],
}


def quietly(cube, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return rctv.denoise(cube, prior="tv", **options)


def by_command(path, *options):
    output = path.with_name("clean.npy")
    line = ["denoise", str(path), str(output), "--prior=tv", "--dtype=float64", "-q", *options]
    assert main([*line, "--overwrite"]) == 0
    return np.load(output)


@pytest.mark.filterwarnings("ignore:.*does not declare")
@pytest.mark.parametrize("seed", range(20))
def test_both_ways_agree_on_types_markers_masks_and_bands(tmp_path, seed):
    rng = np.random.default_rng(seed)
    (dtype, level, span), place = TYPES[seed % 5], list(PLACES.values())[seed % 4]
    cube = (level + span * rng.normal(CLEAN, 0.02)).astype(dtype)
    if flat := rng.random() < 0.5:
        cube[..., 6] = level + 1
    cube[place] = rng.choice([-9999, -32768])
    missing = (rng.random(cube.shape) < 0.02) & (rng.random() < 0.5) & (cube > -999)
    bad, kept = rng.random(8) < 0.1, rng.choice(3, rng.integers(2), replace=False)
    like = rctv.io.Metadata(nodata=-1234 if missing.any() else None, good_bands=~bad)
    rctv.io.write(path := tmp_path / "a.hdr", np.where(missing, -1234, cube), like=like)
    options = [f"--keep-bands={band + 1}" for band in kept]

    from_file = by_command(path, *options)
    np.testing.assert_array_equal(quietly(rctv.io.read(path), keep_bands=kept), from_file)
    bad[kept] = True
    from_array = quietly(cube, mask=missing, keep_bands=bad)
    np.testing.assert_array_equal(from_array[~missing], from_file[~missing])

    np.testing.assert_array_equal(from_array[..., bad], cube[..., bad])
    np.testing.assert_array_equal(from_array[place], cube[place])
    assert np.isfinite(from_array).all()
    if flat:
        assert (from_array[..., 6][cube[..., 6] > -999] == level + 1).all()
    error = ((from_array.astype(float) - level) / span - CLEAN)[12:, 5:, :6][..., ~bad[:6]]
    assert error.std() < 0.012


def test_a_marker_is_kept_in_a_file_too_large_to_inspect_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("rctv.io._inspection._READ_WHOLE_BYTES", 0)
    cube = NOISY.copy()
    cube[9, 9, 3] = -9999
    np.save(tmp_path / "a.npy", cube)
    with pytest.warns(UserWarning, match="fill"):
        expected = rctv.denoise(cube, prior="tv")
    assert expected[9, 9, 3] == -9999
    np.testing.assert_array_equal(by_command(tmp_path / "a.npy"), expected)


@pytest.mark.filterwarnings("error")
def test_a_whole_band_of_a_marker_comes_back_with_no_warning(tmp_path):
    cube = np.where(BAND == 2, np.float32(-32768), NOISY)
    np.save(tmp_path / "a.npy", cube)
    assert rctv.io.read(tmp_path / "a.npy").nodata is None
    assert (rctv.denoise(cube, prior="tv")[..., 2] == -32768).all()


def test_a_measurement_that_equals_a_marker_is_denoised():
    cube = np.rint(9000 * (NOISY - 0.6)).astype(np.int16)
    cube.flat[np.abs(cube + 999).argmin()] = -999
    assert (quietly(cube)[cube == -999] != -999).all()


@pytest.mark.parametrize(
    ("dtype", "level", "expected"), [("i4", 0, "f4"), ("i8", 2**21, "f8"), ("f2", 0, "f4")]
)
def test_the_result_is_float32_unless_that_cannot_hold_it(dtype, level, expected):
    assert quietly((level + 900 * NOISY).astype(dtype)).dtype == expected


def test_kept_bands_lose_no_digit_and_take_no_part():
    cube = (900 * NOISY).astype(np.int32)
    cube[..., 2] = 2**30 + ROW[..., 0]
    result = quietly(cube, keep_bands=[2])
    np.testing.assert_array_equal(result[..., 2], cube[..., 2])
    np.testing.assert_array_equal(np.delete(result, 2, 2), quietly(np.delete(cube, 2, 2)))
    np.testing.assert_array_equal(quietly(cube, keep_bands=range(8)), cube)


@pytest.mark.parametrize("bands", [[8], [-1], [1.0], "12", [True]])
def test_bands_that_the_cube_lacks_are_refused(bands):
    with pytest.raises(InputError, match="from 0 to 7"):
        rctv.denoise(NOISY, keep_bands=bands)


@pytest.mark.parametrize(
    ("dims", "channel_axis"),
    [
        (("band", "y", "x"), None),
        (("y", "wavelength", "x"), None),
        (("delay", "y", "x"), None),
        (("a", "b", "d"), "a"),
    ],
)
def test_a_data_array_is_read_by_its_names(dims, channel_axis):
    xarray = pytest.importorskip("xarray")
    axis, mask = dims[0] == "y", np.eye(28, 24, dtype=bool)
    cube = xarray.DataArray(np.moveaxis(NOISY, 2, int(axis)), dims=dims)
    turned = xarray.DataArray(mask.T, dims=np.delete(dims, int(axis))[::-1].tolist())
    result = quietly(cube, mask=turned, channel_axis=channel_axis)
    assert type(result) is np.ndarray
    np.testing.assert_array_equal(np.moveaxis(result, int(axis), 2), quietly(NOISY, mask=mask))
    with pytest.raises(InputError, match="dimensions"):
        rctv.denoise(cube, channel_axis="colour")


def test_the_fill_value_of_a_data_array_stays():
    xarray = pytest.importorskip("xarray")
    hole = (ROW == 5) & (COLUMN == 7)
    cube = np.where(hole, 0, NOISY)
    result = quietly(xarray.DataArray(cube, attrs={"_FillValue": np.float32(0)}))
    np.testing.assert_array_equal(result, np.where(hole, 0, quietly(NOISY, mask=hole)))


def test_a_bar_is_shown_only_when_asked_for(capsys):
    expected = quietly(NOISY)
    assert capsys.readouterr().err == ""
    np.testing.assert_array_equal(quietly(NOISY, progress=True), expected)
    shown = [int(line[-6:].strip("% \n")) for line in capsys.readouterr().err.split("\r")[1:]]
    assert shown == sorted(set(shown)) and len(shown) > 2 and shown[-1] == 100
