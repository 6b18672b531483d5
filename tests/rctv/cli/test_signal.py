"""The options that keep signal, and what the command says of its result."""

import re
from pathlib import Path

import numpy as np
import pytest

from rctv import denoise, io


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def test_the_result_and_the_residual_add_up_to_the_input(rctv, scene):
    ended = rctv("denoise scene.hdr --prior tv clean.hdr --residual removed.tif")
    old, new, removed = map(io.read, ("scene.hdr", "clean.hdr", "removed.tif"))
    assert removed.data.dtype == np.float32 and removed.transform == old.transform
    np.testing.assert_array_equal(removed.invalid, old.invalid)
    np.testing.assert_array_equal((new.data + removed.data)[~old.invalid], old.data[~old.invalid])
    assert "removed.tif" in ended.out and "Noise found" in ended.out
    assert "Checks          passed" in ended.out and "Warning" not in ended.err


@pytest.mark.parametrize(
    ("name", "message"), [("clean.img", "share a file"), ("scene.hdr", "never done")]
)
def test_the_residual_replaces_neither_the_result_nor_the_input(rctv, scene, name, message):
    line = f"denoise scene.hdr clean.hdr --residual {name} --overwrite"
    assert message in rctv(line, 1).err and not Path("clean.hdr").exists()


def test_floats_are_written_where_rounding_would_undo_the_denoising(rctv, reference):
    clean = 8 * reference["clean"] + 10
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 0.6, clean.shape)).astype("u2")
    noisy[0, 0] = 999
    io.write("faint.tif", noisy, like=io.Metadata(nodata=999))
    assert "float32, not uint16" in rctv("denoise faint.tif floats.hdr --prior tv -q").err
    assert rctv("denoise faint.tif whole.hdr --prior tv -q --dtype input").err == ""
    floats, whole = io.read("floats.hdr"), io.read("whole.hdr")
    assert (floats.data.dtype, whole.data.dtype) == (np.float32, np.uint16)
    np.testing.assert_array_equal(floats.invalid, noisy == 999)
    assert rms((floats.data - clean)[1:]) < 0.8 * rms((whole.data - clean)[1:])
    assert not list(Path().glob(".*"))


@pytest.mark.slow
def test_tiles_share_one_type_and_name_each_spike_once(rctv, least_memory, wide_scene):
    clean = 10 * wide_scene + 5
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 0.6, clean.shape)).astype("i2")
    noisy[:, :130] = -1  # the first tile has nothing to denoise
    columns = np.arange(140, 320, 9)
    noisy[70, columns, 3:6] += 40
    np.save("noisy.npy", noisy)
    line = "denoise noisy.npy clean.npy --prior tv --nodata -1 --overwrite"
    line += f" --memory {least_memory(line)}"
    out = rctv(line).out
    assert "Tiles" in out and "20 spikes, kept" in out and "row 71 column 141 bands 4-6" in out
    kept = np.load("clean.npy")
    assert kept.dtype == np.float32 and (kept[:, :130] == -1).all()
    np.testing.assert_array_equal(kept[70, columns, 3:6], noisy[70, columns, 3:6])
    assert "20 spikes, removed" in rctv(f"{line} --despike").out
    assert np.abs(np.load("clean.npy") - clean)[70, columns].max() < 2


def test_a_residual_that_holds_the_scene_is_named_even_in_a_quiet_run(rctv, wide_scene):
    ended = rctv("denoise wide.hdr clean.npy --rank 1 --report report.html -q")
    warning = next(line for line in ended.err.splitlines() if "scene structure" in line)
    assert warning in re.sub("<.*?>", "", Path("report.html").read_text("utf-8"))


def test_the_band_axis_can_be_named(rctv, reference):
    np.save("first.npy", reference["gaussian"].transpose(2, 0, 1))
    assert "48 rows × 40 columns × 20 bands" in rctv("info first.npy --header --band-axis 0").out
    rctv("denoise first.npy clean.tif --band-axis 0 --prior tv")
    expected = denoise(reference["gaussian"], prior="tv")
    np.testing.assert_allclose(io.read("clean.tif").data, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("value", "place", "option"),
    [
        (-9999, np.s_[:, :9], ""),
        (-9999, np.s_[20:23, 5:8], ""),  # away from the edge
        (-3e38, np.s_[20:23, 5:8], ""),
        (-2, np.s_[20:23, 5:8], ""),
        (-3.4e38, np.s_[:, :9], "--nodata -3.4e38"),
        (0, np.s_[:, :9], "--nodata 0"),
    ],
)
def test_fill_stays_and_does_not_ruin_the_papers_solver(rctv, reference, value, place, option):
    clean, noisy = reference["clean"], reference["gaussian"].copy()
    np.save("whole.npy", noisy)
    noisy[place] = value
    np.save("filled.npy", noisy)
    rctv("denoise whole.npy best.npy --rank 4")
    rctv(f"denoise filled.npy clean.npy --rank 4 {option}")
    best, result = np.load("best.npy"), np.load("clean.npy")
    np.testing.assert_array_equal(result[place], noisy[place])
    assert rms((result - clean)[:, 10:]) < 1.15 * rms((best - clean)[:, 10:])


def test_fill_in_one_band_does_not_ruin_the_papers_solver(rctv, reference):
    clean, noisy = reference["clean"], reference["gaussian"].copy()
    noisy[:20, :9, 5] = -9999
    np.save("filled.npy", noisy)
    rctv("denoise filled.npy clean.npy --rank 4")
    assert rms((np.load("clean.npy") - clean)[:, 10:, 5]) < 0.6 * rms((noisy - clean)[:, 10:, 5])
