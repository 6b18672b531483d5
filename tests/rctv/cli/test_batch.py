import os
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from rctv import denoise, io

QUICK = "--prior tv"


@pytest.fixture
def cubes(rctv, reference):
    """a.hdr, b.hdr and c.npy, each with a cube of its own."""
    parts = {"a.hdr": 0, "b.hdr": 12, "c.npy": 24}
    parts = {name: reference["gaussian"][top : top + 24, :20, :8] for name, top in parts.items()}
    for name, cube in parts.items():
        io.write(name, cube)
    return parts


def listing(folder):
    return sorted(path.name for path in Path(folder).iterdir() if path.suffix != ".rctv")


def test_a_batch_passes_a_bad_file_and_then_skips_what_is_done(rctv, cubes):
    Path("b.img").write_bytes(Path("b.img").read_bytes()[:100])
    line = f"denoise a.hdr b.hdr {QUICK} c.npy --out-dir new/clean"
    ended = rctv(line, 1)
    assert ended.out.splitlines()[-1] == "2 denoised, 0 skipped as already done, 1 failed."
    assert "100 bytes" in ended.err and ended.err.splitlines()[-1] == "Failed: b.hdr"
    assert listing("new/clean") == ["a.hdr", "a.img", "c.npy"]
    for name in ("a.hdr", "c.npy"):
        expected = denoise(cubes[name], prior="tv")
        np.testing.assert_allclose(io.read(f"new/clean/{name}").data, expected, atol=1e-5)

    io.write("b.hdr", cubes["b.hdr"], overwrite=True)
    written = Path("new/clean/a.img").stat().st_mtime_ns
    assert "1 denoised, 2 skipped" in rctv(line).out
    assert Path("new/clean/a.img").stat().st_mtime_ns == written
    assert "3 denoised, 0 skipped" in rctv(f"{line} --overwrite").out


def test_patterns_are_expanded_and_each_cube_is_done_once(rctv, cubes):
    assert "3 denoised, 0 skipped" in rctv(f"denoise * a.hdr --out-dir clean {QUICK}").out
    assert listing("clean") == ["a.hdr", "a.img", "b.hdr", "b.img", "c.npy"]
    again = rctv(f"denoise * --out-dir clean {QUICK}")
    assert "0 denoised, 3 skipped as already done, 0 failed" in again.out and again.err == ""
    assert "*.tif" in rctv("denoise *.tif --out-dir clean", 1).err


def test_each_input_gets_its_own_format_report_and_residual(rctv, cubes):
    Path("c.npy").rename("c[1].v2.npy")
    extras = "--suffix tif --report report.html --residual residual.npy"
    assert rctv(f"denoise c[1].v2.npy --out-dir . {extras} {QUICK} -q").out == ""
    total = io.read("c[1].v2.tif").data + np.load("c[1].v2_residual.npy")
    np.testing.assert_allclose(total, cubes["c.npy"], atol=1e-6)
    assert Path("c[1].v2_report.html").exists()


def test_a_file_written_back_with_its_bands_first_is_done(rctv, cubes):
    with h5py.File("first.h5", "w") as file:
        file["cube"] = cubes["c.npy"].transpose(2, 0, 1)
    line = f"denoise first.h5 --band-axis 0 --out-dir clean {QUICK}"
    assert "1 denoised" in rctv(line).out
    assert "1 skipped" in rctv(line).out


@pytest.mark.parametrize("line", ["a.hdr other/A.hdr", "a.hdr a.npy --suffix .tif"])
def test_two_inputs_with_one_output_stop_the_batch_before_it_starts(rctv, cubes, line):
    Path("other").mkdir()
    for name in ("other/A.hdr", "a.npy"):
        io.write(name, cubes["b.hdr"])
    assert "would both be written" in rctv(f"denoise c.npy {line} --out-dir clean", 1).err
    assert listing("clean") == []


@pytest.mark.parametrize("more", ["", "--overwrite"])
def test_an_input_is_neither_replaced_nor_taken_for_a_result(rctv, cubes, more):
    before = Path("a.img").read_bytes()
    ended = rctv(f"denoise a.hdr c.npy --out-dir . {more}", 1)
    assert "0 denoised, 0 skipped as already done, 2 failed" in ended.out
    assert "never done" in ended.err and Path("a.img").read_bytes() == before


@pytest.mark.parametrize("fault", ["older", "another shape", "damaged"])
def test_a_file_that_cannot_be_the_result_is_not_taken_for_it(rctv, cubes, fault):
    Path("clean").mkdir()
    np.save("clean/c.npy", cubes["c.npy"][: 10 if fault == "another shape" else None])
    if fault == "older":
        os.utime("clean/c.npy", (1e9, 1e9))
    if fault == "damaged":
        Path("clean/c.npy").write_text("cut")
    assert "--overwrite" in rctv("denoise c.npy --out-dir clean", 1).err


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("a.hdr", 2, "--out-dir"),
        ("a.hdr b.hdr c.npy", 2, "--out-dir"),
        ("a.hdr x.tif --suffix .npy", 2, "is for --out-dir"),
        ("a.hdr --out-dir clean --report x/report.html", 2, "without a folder"),
        ("a.hdr --out-dir clean --wrong", 2, "unrecognized"),
        ("a.hdr --out-dir c.npy", 1, "is a file"),
    ],
)
def test_a_wrong_line_is_refused(rctv, cubes, line, status, message):
    assert message in rctv(f"denoise {line}", status).err.splitlines()[-1]


@pytest.mark.parametrize("suffix", ["npy", "hdr", "tif", "nc"])
def test_an_output_is_skipped_only_for_its_own_input_and_options(rctv, cubes, suffix):
    for day, name in (("day1", "a.hdr"), ("day2", "b.hdr")):
        Path(day).mkdir()
        np.save(f"{day}/scan.npy", cubes[name])
    rest = f"--out-dir clean --suffix {suffix} {QUICK}"
    rctv(f"denoise day1/scan.npy {rest}")
    assert "day1" in rctv(f"denoise day2/scan.npy {rest}", 1).err
    assert "--keep-bands" in rctv(f"denoise day1/scan.npy {rest} --keep-bands 2", 1).err

    Path("day1").rename("moved")
    Path("moved/scan.npy").touch()
    assert "1 skipped" in rctv(f"denoise moved/scan.npy {rest} --memory 3GB").out
    before = Path("moved/scan.npy").stat()
    np.save("moved/scan.npy", cubes["c.npy"])
    os.utime("moved/scan.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "1 failed" in rctv(f"denoise moved/scan.npy {rest}", 1).out


def test_an_output_that_was_replaced_or_whose_record_is_damaged_is_not_skipped(rctv, cubes):
    line = f"denoise c.npy --out-dir clean {QUICK}"
    rctv(line)
    rctv(f"denoise a.hdr clean/c.npy --overwrite {QUICK}")
    assert "--overwrite" in rctv(line, 1).err
    rctv(f"{line} --overwrite")
    Path("clean/.c.npy.rctv").write_text("[]")
    assert ".c.npy.rctv" in rctv(line, 1).err


def test_an_output_of_an_earlier_release_is_skipped_with_a_note(rctv, cubes):
    Path("clean").mkdir()
    np.save("clean/c.npy", cubes["c.npy"])
    ended = rctv("denoise c.npy --out-dir clean")
    assert "1 skipped" in ended.out and ended.err.startswith("Note")


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names of any bytes")
def test_a_name_that_is_not_utf8_is_shown_by_its_bytes(rctv, cubes):
    name = os.fsdecode(b"caf\xe9")
    Path("c.npy").rename(f"{name}.npy")
    line = f"denoise {name}.npy --out-dir {name} --report report.html {QUICK}"
    assert r"caf\xe9.npy" in rctv(line).out
    assert r"caf\xe9.npy" in Path(name, f"{name}_report.html").read_text("utf-8")
    assert "1 skipped" in rctv(line).out
    assert r"caf\xe9.tif" in rctv(f"info {name}.tif", 1).err
