"""The tutorials, followed as they stand."""

import contextlib
import io
import re
import runpy
import shlex
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rctv
from rctv import _cli
from rctv.data_scripts import cli as data_cli
from rctv.experiments.config.tuned import read_winners

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def follow(page, workspace, monkeypatch):
    """Save its files and type its commands. What it quotes must have just been printed."""
    monkeypatch.chdir(workspace.folder)
    for name, language, text in BLOCK.findall((DOCS / page).read_text("utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, "utf-8")
        elif language == "sh":
            for line in text.replace("\\\n", "").splitlines():
                words = shlex.split(line.removeprefix("PYTHONPATH=."))
                settings = list(takewhile(lambda word: "=" in word, words))
                environment = dict(word.split("=") for word in settings)
                printed = typed(words[len(settings) :], workspace, environment)
        elif language == "text":
            assert " ".join(text.split()) in " ".join(printed.split())
        elif language == "latex":
            assert all(Path(path).is_file() for path in re.findall(r"{(report/.+)}", text))


def typed(words, workspace, environment):
    command, *arguments = words
    if arguments[:2] == ["-m", "rctv.experiments.tune"]:
        command, arguments = "rctv-tune.cli", arguments[2:]
    if command in ("rctv-bench", "rctv-report", "rctv-train", "rctv-tune.cli"):
        done = workspace.run(command.removeprefix("rctv-"), *arguments, **environment)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        if command == "python":
            runpy.run_path(*arguments)
        else:
            assert {"rctv": _cli, "rctv-data": data_cli}[command].main(arguments) == 0
    return printed.getvalue()


@pytest.mark.slow
def test_clean_a_scene(workspace, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    follow("clean-a-scene.md", workspace, monkeypatch)
    assert Path("residuals.png").is_file()

    def likeness_of_neighbours(name):
        band = rctv.io.read(name).data[:, :, 49]
        return np.corrcoef(band[:-2].ravel(), band[2:].ravel())[0, 1]

    assert likeness_of_neighbours("residual.tif") < 0.15
    assert likeness_of_neighbours("smooth_residual.tif") > 0.3


def test_the_sample_replaces_no_file(tmp_path, capsys):
    (path := tmp_path / "scene.npy").write_text("mine")
    assert data_cli.main(["sample", str(path)]) == 1
    assert path.read_text() == "mine" and "exists" in capsys.readouterr().err


@pytest.mark.slow
def test_compare_a_method(project, monkeypatch):
    follow("compare-a-method.md", project, monkeypatch)
    table = pd.read_csv("report/tables/adhoc-synthetic-stated.csv", index_col="metric")
    assert table.loc["mpsnr", "Median + PCA"] > table.loc["mpsnr", "Noisy"] + 10
    assert table.loc["mpsnr p against the best"].count() == 3  # the case, and two methods
    assert len(list(Path("report/figures").glob("*.png"))) == 2


@pytest.mark.slow
def test_own_prior(project, monkeypatch):
    monkeypatch.syspath_prepend(project.folder)
    follow("own-prior.md", project, monkeypatch)
    table = pd.read_csv("report/tables/adhoc-synthetic-stated.csv", index_col="metric")
    scores = table.loc["mpsnr"].filter(like="Reweighted TV")
    assert scores.nunique() == 3 and (scores > table.loc["mpsnr", "RCTV"] - 2).all()
    won = read_winners("reweighted", Path("my_conf/tuned"))["mixed"]["parameters"]["prior.weight"]
    priors = [p["prior"] for p in project.runs().parameters if "prior" in p]
    assert won != 1 and {prior["weight"] for prior in priors} == {won}

    Path("my_priors.py").write_text(project.read("my_priors.py").replace("4.5", "5"), "utf-8")
    again = "-m", "--config-dir=my_conf", "method=reweighted,rctv", "dataset=synthetic"
    before = set(project.runs().run_id)
    assert project.run("bench", *again, "dataset.scenes=[s1,s2]").returncode == 0
    runs = project.runs()
    assert list(runs.method[~runs.run_id.isin(before)]) == ["reweighted"] * 2


@pytest.mark.slow
@pytest.mark.usefixtures("deep_extra")
def test_own_network(project, monkeypatch):
    follow("own-network.md", project, monkeypatch)
    table = pd.read_csv("report/tables/adhoc-synthetic-stated.csv", index_col="metric")
    assert table.loc["mpsnr", "My network"] > table.loc["mpsnr", "Noisy"] + 3
    assert "150 steps" in project.runs().set_index("method").note["my_net"]

    page = (DOCS / "own-network.md").read_text("utf-8").replace("\\\n", "")
    arguments = shlex.split(re.search(r" rctv-train (.*)", page)[1])
    assert "up to date" in project.run("train", *arguments, RCTV_WEIGHTS="weights").stdout
    Path("my_net.py").write_text(project.read("my_net.py").replace("ReLU", "GELU"), "utf-8")
    edited = project.run("train", *arguments, RCTV_WEIGHTS="weights")
    assert edited.returncode == 1 and "overwrite=true" in edited.stderr
