"""The recipes of docs/report.md, typed as they stand."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]


@pytest.fixture
def follow(project):
    def run(heading):
        (project.folder / "results").mkdir()
        shutil.copy(ROOT / "results" / "runs.csv", project.folder / "results")
        project.follow("report.md", heading)
        return project.folder / "report"

    return run


def table(report, pattern):
    (path,) = (report / "tables").glob(f"{pattern}.csv")
    return pd.read_csv(path, index_col=["case", "metric"])


def figures(report):
    return json.loads((report / "figures" / "figures.json").read_bytes())["figures"]


def test_spread(follow):
    report = follow("Spread")
    runs, found = pd.read_csv(report / "runs.csv"), table(report, "adhoc-*").PCA
    for name in ("scene", "seed"):
        expected = runs.groupby(name).mpsnr.mean().std()
        assert found["c", f"mpsnr sd over {name}s"] == pytest.approx(expected)


def test_ties(follow):
    report = follow("Ties")
    p = table(report, "cave-fitted").loc["f", "mpsnr p against the best"].dropna()
    assert p["LRMF"] == pytest.approx(len(p) * 2 / 2**10)  # it loses on all ten scenes
    assert "Holm's correction" in (report / "report.html").read_text("utf-8").replace("&#39;", "'")


def test_published(follow):
    report = follow("Beside the published runs")
    published = pd.read_csv(ROOT / "results" / "runs.csv").query(
        "dataset == 'indian_pines_clean' and noise == 'f' and method == 'rctv'"
    )
    row = table(report, "*-with-published").loc["f", "mpsnr"]
    assert float(row["RCTV"]) == pytest.approx(published.mpsnr.item()) and float(row["MNF"]) > 0
    assert set(pd.read_csv(report / "runs.csv").method) == {"pca", "mnf"}


def test_community(follow):
    found = table(follow("Beside the field's figures"), "*-beside-literature")
    assert len(found) == 9
    # Under Gaussian noise the input's PSNR does not depend on the scene.
    gaussian = found[["Noisy", "Noisy (Lai et al.)"]].iloc[:3]
    assert gaussian.diff(axis=1).abs().max(axis=None) < 0.1


def test_model_times(follow):
    found = table(follow("The paper's Table II"), "*-model-times")
    assert list(found) == ["LLRT", "NGmeet", "LRTV", "CTV-RPCA", "RCTV"]
    assert list(found.loc["all", "seconds paper"]) == [1593, 195.6, 270.6, 67.6, 11.2]


def test_bare(follow):
    report = follow("Figures for a journal")
    assert b"/MediaBox [ 0 0 252 " in (report / "figures/cave-fitted-complexity.pdf").read_bytes()
    assert all("CAVE" in figure["source"] for figure in figures(report))


def test_sweep(follow):
    titles = {figure["title"] for figure in figures(follow("The sweeps"))}
    assert titles == {"PCA against R", "MPSNR against the noise's σ"}
