"""The index, and what --curate does to a folder, on made-up runs."""

import json
import re

import pandas as pd
import pytest

from rctv.experiments import report
from rctv.experiments.report.output import curation
from rctv.experiments.report.summary import sensitivity, verdicts
from rctv.experiments.report.tables.cells import Cell
from rctv.experiments.tracking import csv_file, records

SCENES = [f"scene{number}" for number in range(8)]
CROP = {"dataset_variant": "crop=[256,256]", "rows": 256, "columns": 256}


def runs_of(method, score=30.0, cases="ac", scenes=SCENES, **changes):
    shared = dict.fromkeys(records.COLUMNS, "") | dict.fromkeys(records.MEASURED, 1.0)
    shared |= {"held_out_gain": float("nan"), "metrics": {}}
    shared |= {"dataset": "cave", "study": "cave", "dataset_label": "CAVE", "protocol": "fitted"}
    shared |= {"rows": 512, "columns": 512, "bands": 31, "seed": 0, "threads": 1, "sweep": False}
    shared |= {"method": method, "label": method.upper(), "in_paper": True, "module": "mine"}
    shared |= {"status": "finished", "parameters": {}, "scenes": SCENES} | changes
    return [
        shared | {"noise": case, "scene": scene, "mpsnr": score * (1 + at / 100)}
        for case in cases
        for at, scene in enumerate(scenes)
    ]


def frame(*groups):
    runs = pd.DataFrame([run for group in groups for run in group])
    return runs.assign(table=records.table_names(runs), run_id=runs.index.astype(str))


@pytest.fixture
def write(tmp_path):
    def run(runs, *options):
        (tmp_path / "in.csv").write_text(csv_file.to_csv(runs), "utf-8")
        paths = "--from-csv", str(tmp_path / "in.csv"), "--out", str(tmp_path)
        assert report.main([*paths, "--no-figures", "--no-page", *options]) == 0
        return {path.stem for path in (tmp_path / "tables").glob("*.md")}

    return run


@pytest.mark.parametrize(
    ("whole", "replaced"),
    [
        (runs_of("kbr"), True),
        (runs_of("kbr", cases="a"), True),
        (runs_of("kbr", scenes=SCENES[1:]), False),
        (runs_of("kbr", status="failed"), False),
        (runs_of("kbr", protocol="stated"), False),
        (runs_of("kbr", variant="rank=2"), False),
    ],
)
def test_crops_are_superseded_once_the_whole_scenes_have_every_method(whole, replaced):
    runs = frame(runs_of("rctv", **CROP), runs_of("kbr", **CROP), runs_of("rctv"), whole)
    assert curation.superseded(runs) == (
        {"cave-crop-256-256-fitted": "cave-fitted"} if replaced else {}
    )


def test_crops_under_other_noise_are_not_superseded():
    assert not curation.superseded(frame(runs_of("rctv", cases=["white"], **CROP), runs_of("rctv")))


def test_names_that_would_clash_stay_long():
    crops = ["cave-crop-64-64-fitted", "cave-crop-32-32-fitted"]
    assert list(curation.short_names(["cave-fitted", *crops]).values()) == ["cave", *crops]


def test_a_superseded_table_takes_its_files_along_and_no_others(write, tmp_path):
    crops = runs_of("lrmr", **CROP)
    assert "cave-crops" in write(frame(crops), "--curate")
    (tmp_path / "figures").mkdir()
    for name in ("tables/mine.md", "figures/mine.png", "figures/old.png"):
        (tmp_path / name).touch()
    entry = dict.fromkeys(("kind", "title", "caption", "source", "private"), "")
    entry |= {"name": "old", "table": "cave-crop-256-256-fitted"}
    (tmp_path / "figures/figures.json").write_text(json.dumps({"version": 1, "figures": [entry]}))
    assert write(frame(crops, runs_of("lrmr")), "--curate") == {"cave", "cave-beside-paper", "mine"}
    assert [path.name for path in tmp_path.glob("figures/*.png")] == ["mine.png"]
    assert not list(tmp_path.glob("tables/*crops*"))


def test_the_index_links_to_every_table_and_counts_the_older_runs(write, tmp_path):
    names = write(frame(runs_of("rctv"), runs_of("lrmr", cases="a", code_version="0" * 16)))
    index = (tmp_path / "README.md").read_text("utf-8")
    links = re.findall(r"\]\((.+?)\)", index)
    assert all((tmp_path / link).is_file() for link in links)
    assert "cave-fitted" in names and {f"tables/{name}.md" for name in names} <= set(links)
    assert "| older code in 8 of 24 runs |" in index


def test_someones_own_readme_stays(write, tmp_path, capsys):
    (tmp_path / "README.md").write_text("[Mine](tables/mine.md)")
    write(frame(runs_of("rctv")), "--curate")
    assert (tmp_path / "README.md").read_text() == "[Mine](tables/mine.md)"
    assert "is not a report's" in capsys.readouterr().err


def test_rctv_is_judged_against_the_papers_methods_that_have_all_their_runs(write, tmp_path):
    rivals = (
        runs_of("lrmr", 20),
        runs_of("kbr", 40, cases="a"),
        runs_of("tdl", 50, scenes=SCENES[1:]),
    )
    write(frame(runs_of("rctv"), *rivals, runs_of("mine", 60, in_paper=False)), "--curate")
    summary = (tmp_path / "summary.md").read_text("utf-8")
    assert "| a | 2 | behind KBR: -10.35, p = 0.016 |" in summary  # 2 rivals × 2/2⁸
    assert "| c | 1 | ahead of LRMR: +10.35, p = 0.0078 |" in summary
    assert "In cases c to f: 1 ahead, 3 tied, 0 behind" in summary
    assert "| a | 31.05 (37.70) |" in summary


def test_the_blind_denoiser_is_judged_under_other_noise_too(write, tmp_path):
    scores = {"mnf": 20, "rctv_nonlocal": 30, "rctv_auto": 40}
    write(frame(*(runs_of(*pair, ["white"], study="other") for pair in scores.items())), "--curate")
    section = (tmp_path / "summary.md").read_text("utf-8").partition("under other noise")[2]
    assert "| white | 1 | ahead of MNF: +10.35" in section


def cell(values):
    return Cell(sum(values) / len(values), "", True, by_scene=dict(enumerate(values)))


@pytest.mark.parametrize(
    ("metric", "rivals", "rival", "outcome"),
    [
        ("msam", {"low": [-1] * 8}, "low", verdicts.BEHIND),
        ("mpsnr", {"low": [-1] * 8}, "low", verdicts.AHEAD),
        ("mpsnr", {"low": [-1] * 8, "level": [2, -9] * 4}, "level", verdicts.TIE),
        ("mpsnr", {"steady": [1] * 8, "erratic": [9, -2] * 4}, "steady", verdicts.BEHIND),
    ],
)
def test_the_verdict_follows_the_tests_and_not_the_means(metric, rivals, rival, outcome):
    rivals = {name: cell(values) for name, values in rivals.items()}
    verdict = verdicts.judge(cell([at / 100 for at in range(8)]), rivals, metric)
    assert (verdict.rival, verdict.outcome) == (rival, outcome)


def test_too_few_scenes_get_a_lead_and_no_verdict():
    assert verdicts.judge(cell([1] * 5), {"x": cell([3] * 5)}, "msam") == verdicts.Verdict("x", 2)


def test_a_parameters_range_is_unbroken_and_has_the_other_at_its_best():
    scores = {1: 29.9, 2: 25, 3: 29.6, 4: 30}
    sweep = [
        runs_of(
            "rctv", score - loss, "c", SCENES[:1], sweep=True, variant=f"rank={rank}, tau={loss}"
        )
        for rank, score in scores.items()
        for loss in (0, 9)
    ]
    assert "| CAVE | c | R | 1 to 4 | 4 | 3 to 4 | 5.0 |" in sensitivity.section(frame(*sweep))[1]
