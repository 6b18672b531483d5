import os
import signal
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import rasterio

from rctv import denoise, io, solve
from rctv._runtime.jit import kernel
from rctv._scene import job
from rctv.metrics import mpsnr

GOOD = np.arange(20) != 7
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("name", ["clean.tif", "clean.hdr", "clean.mat", "clean.npz"])
def test_the_output_is_cleaner_and_keeps_the_metadata(rctv, scene, name):
    ended = rctv(f"denoise scene.hdr {name}" + " --prior tv" * (name != "clean.tif"))
    assert name in ended.out and "Denoising" in ended.err
    old, new = io.read("scene.hdr"), io.read(name)
    assert new.data.dtype == np.int16
    for field in ("wavelengths", "wavelength_units", "band_names", "good_bands", "transform"):
        np.testing.assert_array_equal(getattr(new, field), getattr(old, field))
    assert rasterio.crs.CRS.from_wkt(new.crs).to_epsg() == 32633
    np.testing.assert_array_equal(new.invalid, old.data == -9999)
    np.testing.assert_array_equal(new.data[..., 7], old.data[..., 7])
    assert rms((new.data - scene)[~old.invalid & GOOD]) < 100  # from 200


@pytest.mark.parametrize("prior", ["nonlocal", "tv"])
def test_the_command_gives_what_the_function_gives(rctv, reference, prior):
    np.save("noisy.npy", reference["mixed"])
    ended = rctv(f"denoise noisy.npy clean.npy --prior {prior} --quiet")
    assert ended.out == ended.err == ""
    expected = denoise(reference["mixed"], prior=prior)
    np.testing.assert_allclose(np.load("clean.npy"), expected, atol=1e-5)


def test_rank_and_tau_reach_the_papers_solver(rctv, reference):
    noisy = 1000 * reference["mixed"].astype(float) + 7
    np.save("noisy.npy", noisy)
    rctv("denoise noisy.npy clean.npy --rank 4 --tau 0.3,0.6")
    low, span = noisy.min(axis=(0, 1)), np.ptp(noisy, axis=(0, 1))
    expected = solve((noisy - low) / span, rank=4, tau=(0.3, 0.6)).denoised * span + low
    np.testing.assert_allclose(np.load("clean.npy"), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["--prior tv", "--rank 5 --tau 0.2"])
def test_fill_all_bands_and_dtype(rctv, scene, method):
    rctv(f"denoise scene.hdr clean.tif --fill --all-bands --dtype float32 {method}")
    new = io.read("clean.tif")
    assert new.data.dtype == np.float32 and not new.invalid.any()
    assert abs(new.data - scene)[20, 20, 3] < 400
    assert rms((new.data - scene)[6:, :, 7]) < 150


def test_the_value_of_nodata_has_no_effect(rctv, scene):
    old = io.read("scene.hdr")
    other = np.where(old.invalid, 32767, old.data).astype(np.int16)
    io.write("other.hdr", other, like=io.Metadata(nodata=32767, good_bands=GOOD))
    for name in ("scene", "other"):
        rctv(f"denoise {name}.hdr {name}.npz --prior tv")
    first, second = (io.read(f"{name}.npz").data[~old.invalid] for name in ("scene", "other"))
    np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("method", ["--prior tv", "--rank 5 --tau 0.2"])
def test_nan_and_flat_bands_pass_through(rctv, reference, method):
    noisy = reference["gaussian"].copy()
    noisy[..., 2], noisy[..., 3], noisy[4, 5, 6], noisy[7, 8, 9] = np.nan, 0.25, np.nan, np.inf
    np.save("noisy.npy", noisy)
    assert "bands 3-4, flat or empty" in rctv(f"denoise noisy.npy clean.npy {method}").out
    clean = np.load("clean.npy")
    np.testing.assert_array_equal(np.isfinite(clean), np.isfinite(noisy))
    assert (clean[..., 3] == 0.25).all()
    assert mpsnr(reference["clean"][..., 10:], clean[..., 10:]) > 26


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("missing.hdr out.tif", 1, "does not exist"),
        ("scene.hdr out.png", 1, "which format"),
        ("scene.hdr old.tif", 1, "--overwrite"),
        ("scene.hdr scene.hdr --overwrite", 1, "a file of the input"),
        ("scene.img scene.dat --overwrite", 1, "a file of the input"),
        ("scene.hdr out.tif --report old.html", 1, "--overwrite"),
        ("scene.hdr out.tif --report no/report.html", 1, "does not exist"),
        ("scene.hdr out.tif --report out.tif", 1, ".html"),
        ("scene.hdr out.tif --variable x", 1, "no variables"),
        ("scene.hdr out.tif --rank 20", 1, "only 19 bands"),
        ("scene.hdr out.tif --memory 10MB", 1, "needs at least"),
        ("empty.npy out.tif", 1, "only nodata"),
        ("pixel.npy out.tif", 1, "rctv: "),
        ("scene.hdr out.tif --memory 2", 2, "like 2GB"),
        ("scene.hdr out.tif --rank 0", 2, "at least 1"),
        ("scene.hdr out.tif --tau 0,8", 2, "write 0.8"),
        ("scene.hdr out.tif --tau nan", 2, "not a number"),
        ("scene.hdr out.tif --rank 3 --prior tv", 2, "leave out"),
        ("scene.hdr out.tif --rank 3 --no-repair", 2, "leave out"),
        ("scene.hdr out.tif --despike --no-repair", 2, "leave one out"),
        ("scene.hdr out.tif --keep-bands 0", 2, "from 1"),
        ("scene.hdr out.tif --keep-bands 5-3", 2, "from 1"),
        ("scene.hdr out.tif --keep-bands 21", 1, "only 20 bands"),
        ("scene.hdr out.tif --keep-bands 1-20", 1, "no band"),
    ],
)
def test_a_refusal_names_the_cause_and_touches_nothing(rctv, scene, line, status, message):
    for name in ("old.tif", "old.html"):
        Path(name).write_text("old")
    np.save("empty.npy", np.full((8, 8, 4), np.nan))
    np.save("pixel.npy", np.arange(9.0).reshape(1, 1, 9))
    before = files()
    assert message in rctv(f"denoise {line}", status).err.splitlines()[-1]
    assert files() == before


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.text += text


def test_the_report_stands_alone_and_agrees_with_info(rctv, scene):
    old = io.read("scene.hdr")
    faulty = old.data.copy()
    faulty[:, 30, 11] = 0
    faulty[:, 12, 14] += 1200
    io.write("faulty.hdr", faulty, like=old)
    Path("report.html").write_text("old")
    rctv("denoise faulty.hdr clean.tif --report report.html --overwrite")
    page = Page("report.html")
    assert all(link.startswith(("data:image/", "#")) for link in page.links)
    assert "<b>0</b> $x_$" in page.text and not page.tags & {"b", "link"}

    lines = rctv("info faulty.hdr").out.split("\n\n")[0].splitlines()
    facts = {line[:16].strip(): line[16:] for line in lines[1:]}
    assert all(name + value in page.text for name, value in facts.items())
    assert facts["Dead columns"] == "1 in band 12; at 31"
    assert "(band 15)" in facts["Column stripes"]
    assert facts["Dead rows"] == facts["Row stripes"] == "none"
    assert float(facts["Noise σ"].split()[1].rstrip(",")) == pytest.approx(200, rel=0.15)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["flat", "one band", "saturated", "tiny units"])
def test_odd_cubes_get_a_result_and_a_report(rctv, reference, kind):
    noisy = reference["gaussian"]
    cube = {
        "flat": np.full((16, 16, 4), 7, np.uint8),
        "one band": noisy[..., :1],
        "saturated": (400 * noisy).clip(0, 255).astype(np.uint8),
        "tiny units": noisy * np.float32(1e-30),
    }[kind]
    np.save("odd.npy", cube)
    rctv("denoise odd.npy clean.npy --report report.html --prior tv")
    clean = np.load("clean.npy")
    assert clean.dtype == cube.dtype and "Rank" in Page("report.html").text
    assert rms(clean.astype(float) - cube) <= 0.7 * cube.std(dtype=float)


def test_info_describes_a_cube_that_cannot_be_denoised(rctv):
    np.save("pixel.npy", np.arange(9.0).reshape(1, 1, 9))
    out = rctv("info pixel.npy").out
    assert "1 rows × 1 columns × 9 bands" in out and "No diagnosis" in out
    assert "diagnosis" not in rctv("info pixel.npy --header").out


def test_help_loads_no_numerical_library(program):
    command = [program[0], "-X", "importtime", *program[1:], "denoise", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--overwrite" in ended.stdout
    assert "rctv._cli" in ended.stderr and "numpy" not in ended.stderr


def test_the_installed_command_on_an_ascii_console(rctv, scene):
    command = [Path(sys.executable).with_name("rctv"), "info", "scene.hdr", "--header"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    ended = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert "48 rows x 40 columns x 20 bands" in ended.stdout


@pytest.mark.parametrize(("option", "notices"), [("", 1), ("--quiet", 0)])
def test_a_first_run_says_once_that_it_is_compiling(rctv, scene, monkeypatch, option, notices):
    def compile_and_run(*arguments, **options):
        for source in ("lambda: 1", "lambda: 2"):  # with no file, they are in no cache
            kernel(eval(source))()
        return run(*arguments, **options)

    run = job.run_tiles
    monkeypatch.setattr(job, "run_tiles", compile_and_run)
    ended = rctv(f"denoise scene.hdr clean.npy --prior tv {option}")
    assert ended.err.count("Compiling") == notices


@posix_only
def test_a_terminal_shows_a_bar(rctv, scene, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "━━━" in rctv("denoise scene.hdr clean.tif --prior tv").err


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_an_interrupted_run_leaves_no_half_file(rctv, program, wide_scene, name):
    number, before = getattr(signal, name), files()
    command = [*program, "denoise", "wide.hdr", "clean.hdr", "--report", "report.html"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A test run that was started in the background would pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith("Reading")
        process.send_signal(number)
        rest = process.stderr.read()
    if name == "SIGKILL":
        assert {path.name for path in Path().glob("[!.]*")} == before.keys()
        rctv("denoise wide.hdr clean.hdr --rank 3 --report report.html")
        assert files().keys() - before.keys() == {"clean.hdr", "clean.img", "report.html"}
    else:
        assert process.returncode == 128 + number and "Traceback" not in rest
        assert files() == before
