import os
from pathlib import Path

import numpy as np
import pytest

from rctv import io
from rctv._cli import html_report
from rctv._input.wording import bands_text, mentions, spikes_text
from tests.rctv.cli.browser import PROGRAM, chromium


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if PROGRAM is None or os.name != "posix":
        pytest.skip("needs Chromium on the PATH")
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def shown(browser):
    """The band, row and column on show, from 0, and the values there before and after."""
    names = ["band", "row", "column", "value-before", "value-after"]
    band, row, column, *values = browser.value(f"{names}.map((id) => +byId(id).value)")
    return (row - 1, column - 1, band), values


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 360])
def test_a_click_shows_that_pixel_in_the_chosen_band(rctv, scene, browser, width):
    rctv("denoise scene.hdr clean.npy --prior tv --report report.html")
    old, new = io.read("scene.hdr").data, np.load("clean.npy")
    browser.open("report.html", width)
    assert browser.value("document.documentElement.scrollWidth") <= width
    assert browser.value("byId('band').options[3].text") == "Band 4, <b>3</b> $x_$, 460 nm"
    for band, row, column in ((13, 30, 7), (7, 47, 39)):
        browser.choose("band", band)
        browser.click("#residual", (column + 0.5) / 40, (row + 0.5) / 48)
        place = row, column, band
        assert shown(browser) == (place, [old[place], new[place]])
    browser.choose("band", 13)
    # The bad band breaks each of the two curves.
    assert browser.value("document.querySelectorAll('#spectrum polyline').length") == 4
    assert browser.value("+byId('value-sigma').value") == pytest.approx(200, rel=0.25)
    for name, cube in (("before", old), ("after", new)):
        code = f"[...byId('{name}').getContext('2d').getImageData(0, 0, 40, 48).data]"
        image = np.reshape(browser.value(code), (48, 40, 4))
        np.testing.assert_array_equal(image[..., 3] == 0, old[..., 13] == -9999)
        assert np.corrcoef(image[6:, :, 0].ravel(), cube[6:, :, 13].ravel())[0, 1] > 0.99


@pytest.mark.slow
def test_a_large_scene_has_windows_at_its_warnings_and_largest_changes(
    rctv, least_memory, wide_scene, browser, monkeypatch
):
    monkeypatch.setattr("rctv._scene.run.MAX_VALUES", 100_000)
    noisy = io.read("wide.hdr").data
    noisy[131, 277, 6] += 3
    np.save("noisy.npy", noisy)
    line = "denoise noisy.npy clean.npy --rank 1 --report report.html"
    ended = rctv(f"{line} --memory {least_memory(line)}")
    assert "Tiles" in ended.out
    clean = np.load("clean.npy")
    browser.open("report.html")
    assert browser.value("state.view.step") > 1
    for link in ("#changes a", ".warning a"):
        browser.click(link)
        place, values = shown(browser)
        assert browser.value("state.view.step") == 1
        assert values == pytest.approx([noisy[place], clean[place]], abs=1e-3)
        if link == "#changes a":
            assert place == (131, 277, 6)
    assert place[2] in next(mentions(ended.err)).bands


def test_the_page_keeps_within_its_size(rctv, wide_scene, monkeypatch):
    monkeypatch.setattr(html_report, "MAX_BYTES", 1_000_000)
    rctv("denoise wide.hdr clean.npy --rank 4 --report report.html")
    assert 600_000 < Path("report.html").stat().st_size <= 1_000_000


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("Band 2", "Band 2, 550.5 nm"),
        ("2", "Band 2, 550.5 nm"),
        ("550.50 Nanometers", "Band 2, 550.50 Nanometers"),
        ("Band_02 (0.5505 µm)", "Band_02 (0.5505 µm)"),
        ("Band 21", "Band 2, Band 21, 550.5 nm"),
        ("green", "Band 2, green, 550.5 nm"),
    ],
)
def test_a_label_names_a_band_once(name, label):
    metadata = io.Metadata(
        band_names=("", name), wavelengths=np.array([1, 550.5]), wavelength_units="nm"
    )
    assert html_report.band_label(metadata, 1) == label


@pytest.mark.parametrize("sign", [1, -1])
def test_curves_break_at_gaps_and_where_detectors_overlap(sign):
    wavelengths = sign * np.array([400, 410, 420, 500, 510, 505, 515, 527])
    assert html_report.curve_breaks(wavelengths) == [3, 5]


def test_places_are_found_again_in_their_words():
    spike = spikes_text(np.array([(4, 6, 1, 2)]), np.array([0, 2, 3]))
    text = f"In {bands_text(np.array([0, 1, 2, 8]))} and at {spike}, of 31 bands."
    found = [(text[m.start : m.end], list(m.bands), m.pixel) for m in mentions(text)]
    assert found == [("bands 1-3", [0, 1, 2], None), ("9", [8], None), (spike, [2, 3], (4, 6))]
