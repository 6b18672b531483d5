import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest

from rctv.experiments.report import figures, page
from rctv.experiments.report.beside import paper

HOSTILE = '</script><img src="x" onerror="alert(1)">'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = """
    --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --dump-dom
"""
USE_THE_PAGE = """<script>
const table = document.querySelector("table"), seen = {};
const order = () => [...table.tBodies[0].rows].map((row) => row.cells[0].textContent.trim());
for (const [name, column] of [["best", 1], ["worst", 1], ["quickest", 2]]) {
  table.tHead.rows[0].cells[column].querySelector("button").click();
  seen[name] = order();
}
[...document.querySelector(".tabs").children].find((tab) => tab.textContent === "ERGAS").click();
seen.shown = [...document.querySelector(".grids").querySelectorAll("table")]
  .filter((grid) => grid.checkVisibility()).map((grid) => grid.caption.textContent);
const range = document.querySelector("input");
range.value = 20;
document.querySelector("select").selectedIndex = 1;
range.dispatchEvent(new Event("input", { bubbles: true }));
seen.clip = getComputedStyle(document.querySelector(".before")).clipPath;
seen.after = [...document.querySelectorAll(".after:not([hidden])")].map((image) => image.alt);
document.title = JSON.stringify(seen);
</script>"""


def written(made_up, folder, only=()):
    drawn = figures.write(made_up.runs, made_up, folder, only=only)
    page.write(folder / "report.html", made_up.runs, drawn)
    return (folder / "report.html").read_text("utf-8")


def test_the_page_needs_no_other_file_and_text_stays_text(made_up, tmp_path):
    made_up.add_table(cases="c", display={}, label=HOSTILE, dataset_label=HOSTILE, note=HOSTILE)
    html, tags = written(made_up, tmp_path, ["before-after", "spread"]), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(html)
    addresses = [given[name] for _, given in tags for name in ("src", "href") if name in given]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert sum(address.startswith("data:image/png") for address in addresses) >= 3
    assert "best value of a column" in html
    assert HOSTILE not in html and HOSTILE in unescape(html)


@pytest.mark.slow
def test_ours_stands_beside_the_papers_number_with_the_difference(made_up, tmp_path):
    made_up.add(noise="c")
    beside = written(made_up, tmp_path).partition("Ours beside the paper")[2]
    numbers = re.findall(r"<td data-value[^>]*>([^<]*)", beside.partition('class="rctv"')[2])
    assert numbers[:3] == ["40.00", "37.46", "+2.54"]
    assert paper.CREDIT in unescape(beside)


@pytest.mark.slow
def test_a_sweeps_best_setting_is_named_and_listed_first(made_up, tmp_path):
    for tau, error in ((0.1, 0.1), (0.5, 0.01), (2, 0.05)):
        made_up.add(variant=f"tau={tau}", error=error)
    html = written(made_up, tmp_path)
    assert "Best setting: RCTV (tau=0.5), with 40.00 dB in case c." in html
    assert re.findall(r'<th scope="row"[^>]*>RCTV \((.*?)\)', html)[0] == "tau=0.5"


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_sorting_tabs_and_slider_in_a_browser(made_up, tmp_path):
    made_up.add_table(cases="c", methods=["rctv", "lrmr", "llrt", "partial"], display={})
    made_up.records[3] |= {"status": "unfinished", "mpsnr": np.nan, "seconds": np.nan}
    for record in made_up.records[1::4]:
        record["mpsnr"] = 9.0  # As text, 9.00 would sort above 40.00.
    used = tmp_path / "used.html"
    used.write_text(written(made_up, tmp_path, ["before-after"]) + USE_THE_PAGE, "utf-8")
    flags = [*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", used.as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    seen = json.loads(unescape(re.search("<title>(.*)</title>", shown.stdout)[1]))
    assert seen["best"] == ["RCTV", "LLRT", "Noisy", "LRMR", "PARTIAL"]
    assert seen["worst"] == ["LRMR", "Noisy", "LLRT", "RCTV", "PARTIAL"]
    assert seen["quickest"][:3] == ["RCTV", "LRMR", "LLRT"]
    assert seen["shown"] == ["ERGAS"]
    assert "80%" in seen["clip"] and seen["after"] == ["The scene after LLRT"]
