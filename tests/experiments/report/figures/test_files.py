import json
import re

import numpy as np
import pytest
from PIL import Image

from rctv.errors import InputError
from rctv.experiments.report import figures
from rctv.experiments.report.figures import _saving

SHOWING_A_SCENE = {
    *("before-after", "restorations", "spectra", "real-band", "column-means", "gallery"),
    "coefficients",
}


@pytest.fixture
def unrendered(monkeypatch):
    monkeypatch.setattr(
        _saving, "save", lambda sketch, paths, bare: [path.touch() for path in paths]
    )


def kinds_in(folder):
    listed = json.loads((folder / "figures.json").read_bytes())["figures"]
    assert {entry["name"] for entry in listed} == {path.stem for path in folder.glob("*.pdf")}
    return {entry["kind"] for entry in listed}


@pytest.mark.slow
def test_every_kind_is_written_as_png_and_pdf(made_up, tmp_path):
    label = r"$\frac{ & <b>"  # Matplotlib would fail on it as a formula.
    made_up.add_table(methods=["rctv", "lrmr"], display={}, dataset_label=label)
    gain = {"held_out_gain": 1.0, "held_out_error": 0.1}
    real = made_up.add(noise="none", table="real", display={}, label=label, **gain)
    made_up.curves[real, "held_out_gain"] = [0.5, 1.5]
    made_up.add_sweep(lambda rank: rank, table="rank", rank=[2, 3])
    made_up.add_sweep(lambda tau, beta: tau + beta, table="weights", tau=[1, 2], beta=[1, 2])
    for number in (1, 2):
        made_up.add(sweep=True, table="noise", noise_variant=f"sigma={number}")
        made_up.add(sweep=True, table=f"data-{number}", dataset_variant=f"materials={number}")
    for side in (10, 20):
        changes = {"rows": side, "dataset_variant": f"crop=[{side},24]", "iterations": 2.0}
        run = made_up.add(sweep=True, table=f"size-{side}", **changes)
    made_up.curves |= {(run, "mpsnr"): [1, 2], (run, "mssim"): [0.1, 0.2]}
    drawn = figures.write(made_up.runs, made_up, tmp_path)
    assert kinds_in(tmp_path) == set(figures.KINDS)
    assert {figure.kind for figure in drawn if figure.private} == SHOWING_A_SCENE
    for figure in drawn:
        assert figure.pdf.read_bytes().startswith(b"%PDF")
        with Image.open(figure.png) as image:
            grey = np.asarray(image.convert("L"))
        border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
        assert grey.min() < 50 and border.min() == 255, f"{figure.name} is empty or cut off"


@pytest.mark.slow
def test_the_same_runs_give_the_same_bytes(made_up, tmp_path):
    made_up.add_table()
    first, second = (
        figures.write(made_up.runs, None, tmp_path / name, only=["complexity"])[0] for name in "ab"
    )
    assert first.png.read_bytes() == second.png.read_bytes()
    assert first.pdf.read_bytes() == second.pdf.read_bytes()


def test_publishable_only_also_removes_earlier_private_pictures(made_up, tmp_path, unrendered):
    made_up.add_table(cases="c", display={})
    made_up.add(noise="none", table="open", display={"publishable": True})
    figures.write(made_up.runs, made_up, tmp_path, only=["gallery"])
    assert kinds_in(tmp_path) == {"gallery"}
    (tmp_path / "made-up-gallery-mine.png").touch()
    only = ["before-after", "band-psnr", "spectra"]
    drawn = figures.write(made_up.runs, made_up, tmp_path, publishable_only=True, only=only)
    assert [figure.name for figure in drawn] == ["made-up-band-psnr-c", "open-before-after"]
    assert kinds_in(tmp_path) == {"band-psnr", "before-after"}
    assert (tmp_path / "made-up-gallery-mine.png").exists()


def test_an_outdated_figure_goes_and_one_that_needs_the_store_stays(made_up, tmp_path, unrendered):
    made_up.add_table(cases="c", display={})
    figures.write(made_up.runs, made_up, tmp_path, only=["complexity", "band-psnr"])
    figures.write(made_up.runs.query("method == 'rctv'"), None, tmp_path)
    assert kinds_in(tmp_path) == {"band-psnr", "spread"}


def test_lost_extracts_cost_only_the_pictures(made_up, tmp_path, unrendered, capsys):
    made_up.add_table()
    figures.write(made_up.runs, made_up, tmp_path)
    assert kinds_in(tmp_path) == {"quality-time", "complexity", "spread"}
    assert capsys.readouterr().err.count("cannot be read") == 1


def test_a_figure_stays_when_its_extracts_are_lost(made_up, tmp_path, unrendered):
    made_up.add_table(cases="c", display={})
    figures.write(made_up.runs, made_up, tmp_path, only=["restorations"])
    for path in made_up.folder.glob("*.npz"):
        path.unlink()
    figures.write(made_up.runs, made_up, tmp_path)
    assert "restorations" in kinds_in(tmp_path)


def test_a_run_without_extracts_is_named_under_the_others(made_up, tmp_path, unrendered):
    made_up.add("lrmr")
    made_up.add("rctv", display={})
    drawn = figures.write(made_up.runs, made_up, tmp_path, only=["restorations", "band-psnr"])
    assert ["stored extracts: LRMR." in figure.source for figure in drawn] == [True, True]


@pytest.mark.slow
def test_every_kind_that_is_asked_for_is_drawn_or_says_why(made_up, tmp_path, unrendered, capsys):
    made_up.add(display={})
    drawn = figures.write(made_up.runs, made_up, tmp_path, only=figures.KINDS)
    said = capsys.readouterr().err
    for kind in figures.KINDS:
        assert (kind in {figure.kind for figure in drawn}) != (f"No {kind} figure" in said), kind
    assert "No spread figure for made-up: it has one scene." in said
    figures.write(made_up.runs, None, tmp_path, only=["spectra"])
    assert "needs the MLflow store" in capsys.readouterr().err
    figures.write(made_up.runs, made_up, tmp_path, only=["spectra"], publishable_only=True)
    assert "may not be published" in capsys.readouterr().err


@pytest.mark.slow
def test_bare_figures_have_a_columns_width_and_nothing_cut_off(made_up, tmp_path):
    made_up.add_table(cases="ef", display={}, noise_label="Band-wise Gaussian + impulses + stripes")
    only = ["complexity", "quality-time", "before-after"]
    drawn = figures.write(made_up.runs, made_up, tmp_path, only=only, bare=(3.5, 7.16))
    widths = {}
    for figure in drawn:
        points = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", figure.pdf.read_bytes())[1]
        widths[figure.kind] = round(float(points) / 72, 3)
        with Image.open(figure.png) as image:
            grey = np.asarray(image.convert("L"))
        assert min(grey[0].min(), grey[:, 0].min(), grey[:, -1].min()) == 255, figure.name
    assert widths == {"before-after": 7.16, "quality-time": 7.16, "complexity": 3.5}


def test_no_finished_run_gives_no_figure(made_up, tmp_path):
    made_up.add(status="skipped", mpsnr=np.nan, seconds=np.nan)
    assert figures.write(made_up.runs, made_up, tmp_path) == []


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 40, 3)])
def test_tiny_cubes(made_up, tmp_path, unrendered, shape):
    size = dict(zip(("rows", "columns", "bands"), shape, strict=True))
    made_up.add(noise="a", display={"pixels": [[200, 200]], "colour_bands": [23, 13, 4]}, **size)
    figures.write(made_up.runs, made_up, tmp_path)
    assert kinds_in(tmp_path) >= {"restorations", "spectra", "coefficients"}


@pytest.mark.parametrize("choice", [{"only": ["x"]}, {"scene": "x"}, {"cases": ["x"]}])
def test_an_unknown_choice_is_refused(made_up, tmp_path, choice):
    made_up.add()
    with pytest.raises(InputError, match=r"There is no .* 'x'\. Choose from"):
        figures.write(made_up.runs, made_up, tmp_path, **choice)
