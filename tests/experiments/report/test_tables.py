"""Tables from made-up runs: means, ranks, gaps, the paper's numbers, and text that stays text."""

import math
import shutil
import subprocess
from itertools import count, product

import pytest

from rctv.experiments.report import paper, table_formats, tables
from rctv.experiments.tracking import records as runs

AWKWARD = r"=1+1 50% a_b & {c} #d $e ~f ^g \input{x} <b>|*h* [i] é τ λ 波"
_clock = count()


def record(method="rctv", scene="x", noise="c", mpsnr=30.0, **changes):
    time = next(_clock)
    return {
        **dict.fromkeys(runs.COLUMNS, ""),
        **dict.fromkeys(runs.MEASURED, 0.5),
        **{f"{part}_version": "1" for part in ("loader", "scene", "noise", "method", "weights")},
        **{"rows": 512, "columns": 512, "bands": 31, "seed": 0, "threads": 2, "cpu": "Z80"},
        **{"study": "cave", "dataset": "cave", "dataset_label": "CAVE", "protocol": "fitted"},
        **{"method": method, "label": method, "family": "smooth", "in_paper": True},
        **{"scene": scene, "scenes": ["x", "y"], "noise": noise, "mpsnr": mpsnr},
        **{"status": "finished", "sweep": False, "parameters": {}},
        **{"time": time, "run_id": str(time)},
        **changes,
    }


def both_scenes(method, mpsnr=30.0, **changes):
    return [record(method, scene, mpsnr=mpsnr, **changes) for scene in "xy"]


def table_of(*records):
    (table,) = tables.build(runs.current(records))
    return table


def row_of(table, metric="mpsnr"):
    (row,) = (row for row in table.rows if row.metric == metric)
    return {column.method: cell for column, cell in zip(table.columns, row.cells, strict=True)}


def test_the_layout_is_the_papers():
    families = {"rctv_auto": "blind", "rctv": "smooth", "lrmf": "low_rank", "kbr": "nonlocal"}
    families |= {"lrtv": "smooth", "tdl": "low_rank", "wnnm_rpca": "low_rank"}
    table = table_of(
        *(record(m, s, case, family=families[m]) for m, s, case in product(families, "xy", "ca"))
    )
    assert [column.method for column in table.columns] == [
        *("noisy", "wnnm_rpca", "tdl", "kbr", "lrtv", "rctv", "lrmf", "rctv_auto")
    ]
    assert [row.case for row in table.rows] == ["a"] * 6 + ["c"] * 6 + ["all"]
    metrics = [row.metric for row in table.rows]
    assert metrics[:4] == ["mpsnr", "mssim_paper", "ergas_paper", "msam"]
    assert metrics[-1] == "seconds"


def test_each_metric_is_ranked_in_its_own_direction():
    values = {"lrtv": 1.0, "e3dtv": 2.0, "rctv": 3.0}
    table = table_of(
        *(run for m, v in values.items() for run in both_scenes(m, v, msam=v, seconds=v))
    )
    for metric, ranks in {"mpsnr": [0, 2, 1], "msam": [1, 2, 0], "seconds": [1, 2, 0]}.items():
        assert [row_of(table, metric)[method].rank for method in values] == ranks


def test_a_mean_over_fewer_scenes_says_so_and_is_not_ranked():
    failed = {"status": "failed", "reason": "Out of memory.", "mpsnr": None}
    table = table_of(
        *both_scenes("rctv", 30),
        *both_scenes("e3dtv", 29),
        record("lrtv", "x", mpsnr=50),
        record("lrtv", "y", **failed),
        *both_scenes("grn_net", None, status="skipped", reason="Run make train."),
    )
    cells = row_of(table)
    assert (cells["lrtv"].text, cells["lrtv"].rank, cells["rctv"].rank) == ("50.00 (1/2)", 0, 1)
    assert cells["grn_net"].text == "skipped"
    assert {"Failed: Out of memory.", "Skipped: Run make train."} == set(table.footnotes.values())


@pytest.mark.parametrize("part", ["loader", "noise", "method", "weights", "code"])
def test_a_newer_version_displaces_all_runs_of_the_older(part):
    table = table_of(*both_scenes("rctv", 30), record(mpsnr=40, **{f"{part}_version": "2"}))
    assert row_of(table)["rctv"].text == "40.00 (1/2)"


def test_changed_data_displaces_the_other_methods_runs_on_that_scene():
    table = table_of(*both_scenes("lrtv"), *both_scenes("rctv"), record(scene_version="2"))
    assert [row_of(table)[method].found for method in ("lrtv", "rctv")] == [1, 2]


def test_newer_code_displaces_runs_with_other_parameters():
    table = table_of(*both_scenes("rctv", variant="tau=2"), *both_scenes("rctv", code_version="2"))
    assert [column.title for column in table.columns] == ["Noisy", "rctv"]


def test_crops_and_protocols_get_tables_of_their_own():
    frame = runs.current(
        [record(), record(protocol="stated"), record(dataset_variant="crop=[256,256]", rows=256)]
    )
    captions = {table.name: table.caption for table in tables.build(frame)}
    assert set(captions) == {"cave-fitted", "cave-stated", "cave-crop-256-256-fitted"}
    assert "256×512×31" in captions["cave-crop-256-256-fitted"]


def test_ours_stand_beside_the_papers_like_for_like():
    frame = runs.current(
        [
            *both_scenes("rctv", 38.0, mssim_paper=0.9, mssim=0.1),
            *both_scenes("rctv", 99.0, variant="tau=2"),
            *both_scenes("rctv", 99.0, dataset_variant="quick"),
            *both_scenes("rctv", 99.0, dataset="reno"),
            record("lrtv"),
        ]
    )
    compared = paper.comparison(frame)
    assert set(compared.method) == {"noisy", "rctv"}
    ours = compared[compared.method == "rctv"].set_index("metric")
    assert list(ours.index) == ["mpsnr", "mssim_paper", "ergas_paper", "msam", "seconds"]
    assert (ours.ours["mpsnr"], ours.paper["mpsnr"], ours.ours["mssim_paper"]) == (38, 37.46, 0.9)
    table = next(table for table in tables.build(frame) if table.name == "cave-fitted")
    text = table_formats.markdown(paper.beside(table, compared))
    assert "| +0.54 |" in text
    assert "Peng" in text


def test_a_crop_is_not_compared_on_what_depends_on_size():
    compared = paper.comparison(runs.current(both_scenes("rctv", dataset_variant="crop=[64,64]")))
    assert set(compared.metric) == {"mpsnr", "ergas_paper", "msam"}


def awkward_runs():
    words = dict.fromkeys(("label", "dataset_label", "note", "variant", "noise_variant"), AWKWARD)
    return runs.current([*both_scenes("mine", **words), *both_scenes("rctv"), *both_scenes("lrtv")])


def test_text_stays_text_in_markdown_and_csv(tmp_path):
    frame = awkward_runs()
    (table,) = tables.build(frame)
    lines = [line for line in table_formats.markdown(table).splitlines() if line.startswith("|")]
    assert len({line.replace(r"\|", "").count("|") for line in lines}) == 1
    assert "<b>" not in table_formats.markdown(table)
    for text in (table_formats.csv_text(table), runs.to_csv(frame)):
        assert ",=" not in text.replace('"', "")
    (tmp_path / "runs.csv").write_text(runs.to_csv(frame), encoding="utf-8")
    assert list(runs.read_csv(tmp_path / "runs.csv").label) == list(frame.label)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_its_pages(tmp_path):
    methods = [*paper.published().method.unique()[1:], "lrmf", "rctv_auto"]
    full = runs.current(record(*run) for run in product(methods, "xy", "abcdef"))
    (whole,) = tables.build(full)
    built = [whole, paper.beside(whole, paper.comparison(full)), *tables.build(awkward_runs())]
    (tmp_path / "all.tex").write_text(table_formats.latex_document(built), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.05941, "0.0594"), (11.23, "11.2"), (1593.4, "1593"), (math.nan, "–")]
)
def test_times_keep_three_digits(seconds, text):
    assert tables.format_value("seconds", seconds) == text


def test_a_difference_that_rounds_to_zero_has_no_minus():
    assert tables.format_value("mpsnr", -0.004, signed=True) == "+0.00"
    assert tables.format_value("mpsnr", -0.006, signed=True) == "-0.01"
