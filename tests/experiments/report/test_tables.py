"""Tables from made-up runs: means, ranks, gaps, the paper's numbers, and text that stays text."""

import math
import shutil
import subprocess
from itertools import count, product

import numpy as np
import pytest

from rctv.errors import InputError
from rctv.experiments.report import tables
from rctv.experiments.report.beside import literature, paper
from rctv.experiments.report.output import csv, latex, markdown
from rctv.experiments.report.runs import published, selection
from rctv.experiments.report.tables import captions, cells, reference, significance
from rctv.experiments.report.tables.captions import OLDER_CODE
from rctv.experiments.tracking import csv_file
from rctv.experiments.tracking import records as runs
from rctv.experiments.tracking.fingerprint import code_digest

AWKWARD = r"=1+1 50% a_b & {c} #d $e ~f ^g \input{x} <b>|*h* [i] é τ λ 波"
_clock = count()


def record(method="rctv", scene="x", noise="c", mpsnr=30.0, **changes):
    time = next(_clock)
    return {
        **dict.fromkeys(runs.COLUMNS, ""),
        **dict.fromkeys(runs.MEASURED, 0.5),
        **{"held_out_gain": float("nan"), "metrics": {}},
        **{f"{part}_version": "1" for part in ("loader", "scene", "noise", "method", "weights")},
        "code_version": "1",
        **{"rows": 512, "columns": 512, "bands": 31, "seed": 0, "threads": 2, "cpu": "Z80"},
        **{"study": "cave", "dataset": "cave", "dataset_label": "CAVE", "protocol": "fitted"},
        **{
            "method": method,
            "label": method,
            "family": "smooth",
            "in_paper": reference.compares(method),
        },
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
    row = row_of(table)
    assert (row["lrtv"].text, row["lrtv"].rank, row["rctv"].rank) == ("50.00 (1/2)", 0, 1)
    assert row["grn_net"].text == "skipped"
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
    built = {table.name: table for table in tables.build(frame)}
    table = built.pop("cave-fitted")
    assert [paper.beside(other) for other in built.values()] == [None, None]
    compared = paper.comparison(table)
    assert set(compared.method) == {"noisy", "rctv"}
    ours = compared[compared.method == "rctv"].set_index("metric")
    assert list(ours.index) == ["mpsnr", "mssim_paper", "ergas_paper", "msam", "seconds"]
    assert (ours.ours["mpsnr"], ours.paper["mpsnr"], ours.ours["mssim_paper"]) == (38, 37.46, 0.9)
    text = markdown.table_text(paper.beside(table))
    assert "| +0.54 |" in text
    assert "Peng" in text


def test_a_crop_is_not_compared_on_what_depends_on_size():
    compared = paper.comparison(table_of(*both_scenes("rctv", dataset_variant="crop=[64,64]")))
    assert set(compared.metric) == {"mpsnr", "ergas_paper", "msam"}


def awkward_runs():
    words = dict.fromkeys(("label", "dataset_label", "note", "variant", "noise_variant"), AWKWARD)
    return runs.current([*both_scenes("mine", **words), *both_scenes("rctv"), *both_scenes("lrtv")])


def test_text_stays_text_in_markdown_and_csv(tmp_path):
    frame = awkward_runs()
    (table,) = tables.build(frame)
    lines = [line for line in markdown.table_text(table).splitlines() if line.startswith("|")]
    assert len({line.replace(r"\|", "").count("|") for line in lines}) == 1
    assert "<b>" not in markdown.table_text(table)
    for text in (csv.table_text(table), csv_file.to_csv(frame)):
        assert ",=" not in text.replace('"', "")
    (tmp_path / "runs.csv").write_text(csv_file.to_csv(frame), encoding="utf-8")
    assert list(csv_file.read_csv(tmp_path / "runs.csv").label) == list(frame.label)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_its_pages(tmp_path):
    methods = [*reference.paper_scores().method.unique()[1:], "lrmf", "rctv_auto"]
    full = runs.current(record(*run) for run in product(methods, "xy", "abcdef"))
    (whole,) = tables.build(full)
    built = [whole, paper.beside(whole), *tables.build(awkward_runs())]
    (tmp_path / "all.tex").write_text(latex.document(built), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "too large" not in done.stdout


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.05941, "0.0594"), (11.23, "11.2"), (1593.4, "1593"), (math.nan, "–")]
)
def test_times_keep_three_digits(seconds, text):
    assert cells.format_value("seconds", seconds) == text


def test_a_difference_that_rounds_to_zero_has_no_minus():
    assert cells.format_value("mpsnr", -0.004, signed=True) == "+0.00"
    assert cells.format_value("mpsnr", -0.006, signed=True) == "-0.01"


def by_scene(method, scores, seed=0, **changes):
    scenes = [f"s{index}" for index in range(len(scores))]
    given = {"scenes": scenes, "seed": seed, **changes}
    return [record(method, s, mpsnr=v, **given) for s, v in zip(scenes, scores, strict=True)]


def with_test(*records, level=0.05):
    (table,) = tables.build(runs.current(records), tables.Statistics(level=level))
    return table


def test_the_spread_over_scenes_is_apart_from_that_over_seeds():
    frame = runs.current([*by_scene("rctv", [30, 34]), *by_scene("rctv", [31, 35], seed=1)])
    (table,) = tables.build(frame, tables.Statistics(spread=True))
    assert row_of(table)["rctv"].text == "32.50 ± 2.83 (± 0.71)"
    lines = csv.table_text(table).splitlines()
    assert "c,mpsnr,0.5,32.5" in lines and f"c,mpsnr sd over scenes,0.0,{8**0.5}" in lines
    assert row_of(tables.build(frame)[0])["rctv"].text == "32.50"


def test_ties_are_shown_as_ties():
    best = np.linspace(20, 40, 10)  # The scenes differ far more than the methods do.
    wobble = 0.1 * np.arange(1, 11)
    table = with_test(
        *by_scene("rctv", best),
        *by_scene("lrtv", best - 0.1 * wobble),
        *by_scene("e3dtv", best - wobble * (-1) ** np.arange(1, 11) - 0.01),
        *by_scene("lrmr", np.append(best[:9] + wobble[:9], 0)),  # wins nine, and fails on one
    )
    row = row_of(table)
    assert {method: (cell.rank, cell.text[-1] == "†") for method, cell in row.items()} == {
        "noisy": (0, False),
        "rctv": (1, False),
        "lrtv": (0, False),
        "e3dtv": (1, True),
        "lrmr": (1, True),
    }
    assert row["lrtv"].statistics[cells.P_VALUE] == pytest.approx(3 * 2 / 2**10)
    assert r"\textbf{29.94$^\dagger$}" in latex.table_text(table)


def test_the_p_values_are_those_of_all_sign_flips_under_holms_steps():
    leads = np.random.default_rng(0).normal([[1.0], [0.6], [2.0]], 1, (3, 9))
    flips = np.array(list(product([0, 1], repeat=9))) @ np.arange(1, 10)
    sums = [(np.abs(lead).argsort().argsort() + 1)[lead > 0].sum() for lead in leads]
    raw = [2 * np.mean(flips >= total) for total in sums]
    assert significance.p_values(leads) == pytest.approx(significance.holm(raw))
    assert significance.holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])


@pytest.mark.parametrize(("scenes", "seeds", "shown"), [(5, 1, False), (3, 9, False), (6, 1, True)])
def test_too_few_scenes_are_not_tested_whatever_the_seeds(scenes, seeds, shown):
    lead = 1 + 0.1 * np.arange(scenes)
    table = with_test(
        *(run for seed in range(seeds) for run in by_scene("rctv", 30 + lead, seed)),
        *(run for seed in range(seeds) for run in by_scene("lrtv", [30] * scenes, seed)),
    )
    assert (cells.P_VALUE in row_of(table)["lrtv"].statistics) == shown
    assert "†" not in row_of(table)["lrtv"].text
    assert any("fewer than 6 scenes" in remark for remark in table.remarks) != shown


def test_a_run_without_a_time_says_so():
    table = table_of(*both_scenes("rctv"), *both_scenes("saved", seconds=None, cpu="6502"))
    assert row_of(table, "seconds")["saved"].text == "no time"
    assert row_of(table)["saved"].complete and "6502" not in " ".join(table.notes)


def test_times_from_different_cpus_are_not_ranked():
    table = table_of(*both_scenes("rctv", 31, seconds=1), *both_scenes("mine", cpu="6502"))
    assert [cell.rank for cell in row_of(table, "seconds").values()] == [0, 0, 0]
    assert row_of(table)["rctv"].rank == 1
    assert set(table.footnotes.values()) == {f"Timed on {c}, 2 threads." for c in ("Z80", "6502")}


@pytest.mark.parametrize("method", ["lrtv", "lrtv_in_matlab"])
@pytest.mark.parametrize("in_paper", [True, False])
def test_in_paper_decides_the_group_and_the_comparison(method, in_paper):
    table = table_of(
        *both_scenes(method, in_paper=in_paper, code_version=code_digest("rctv.errors"))
    )
    assert table.columns[1].group == ("Low rank and smooth" if in_paper else "Not in the paper")
    assert (method in set(paper.comparison(table).method)) == (in_paper and method == "lrtv")


def test_the_first_releases_default_puts_no_users_method_in_the_paper():
    table = table_of(*both_scenes("mine", in_paper=True, code_version="393beb8bc2f1f896"))
    assert table.columns[1].group == "Not in the paper"


def test_the_five_models_times_stand_beside_the_papers():
    frame = runs.current([*both_scenes("rctv", seconds=2), *both_scenes("lrtv", seconds=9)])
    lines = markdown.table_text(paper.model_times(*tables.build(frame), frame)).splitlines()
    assert lines[4] == "| all | Seconds: ours | – | – | 9.00 | – | 2.00 |"
    assert lines[5] == "|  | Relative to RCTV: ours | – | – | 4.50 | – | 1.00 |"
    assert lines[6] == "|  | Seconds: paper | 1593 | 195.6 | 270.6 | 67.6 | 11.2 |"


@pytest.mark.parametrize(("dataset", "said"), [("cave", "data sets"), ("icvl", "scenes")])
def test_the_fields_figures_are_labelled_as_theirs_and_never_ranked(dataset, said):
    given = {"dataset": dataset, "protocol": "community"}
    frame = runs.current(
        run
        for case in ("mixture", "gaussian50", "a")
        for run in both_scenes("rctv", noise=case, **given)
    )
    table = literature.beside(*tables.build(frame), frame)
    titles = [column.title for column in table.columns]
    found = {row.case: dict(zip(titles, row.cells, strict=True)) for row in table.rows}
    assert list(found) == ["gaussian50", "mixture"]
    assert found["mixture"]["HSDT-L (Lai et al.)"].value == 41.07
    assert found["mixture"]["NGmeet (Lai et al.)"].text == "–"
    assert not any(cell.rank for row in table.rows for cell in row.cells)
    assert table.remarks[0].startswith(f"The {said} differ") and "ICCV 2023" in table.remarks[2]
    assert table.remarks[1].startswith("The preparation differs")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"noise_label": "Real noise"}, "real noise"),
        ({"noise_label": "No added noise"}, "no added noise"),
        ({"noise_label": "Real noise", "noisy_ergas": 0.0}, "no added noise"),
    ],
)
def test_only_real_noise_is_called_real(changes, words):
    table = table_of(*both_scenes("rctv", noise="none", protocol="none", **changes))
    assert table.caption.startswith(f"CAVE, {words}.") and row_of(table)["rctv"].value == 30


def test_one_setting_has_one_column_however_it_is_spelt():
    spelt = {"0.6000000000000001": "a", "0.6": "b", "1.0": "c", "1": "c"}
    frame = runs.current(record(variant=f"tau={tau}", run_id=run) for tau, run in spelt.items())
    (table,) = tables.build(selection.without_respellings(frame))
    assert [column.variant for column in table.columns] == ["", "tau=0.6", "tau=1"]


def test_older_code_is_marked_once_and_counted():
    current = {"module": "rctv.errors", "code_version": code_digest("rctv.errors"), "note": "Slow."}
    frame = runs.current(
        [record(**current | {"code_version": "0" * 16}), record(scene="y", **current)]
    )
    (table,) = tables.build(
        selection.with_older_code_marked(selection.with_older_code_marked(frame))
    )
    assert list(table.footnotes.values()) == [
        "Slow.",
        f"{OLDER_CODE} That is so for 1 of its 2 runs.",
    ]


def test_two_methods_with_one_label_are_told_apart():
    table = table_of(*both_scenes("rctv", label="RCTV"), *both_scenes("mine", label="RCTV"))
    assert [column.title for column in table.columns] == ["Noisy", "RCTV [rctv]", "RCTV [mine]"]


def with_published(own, theirs):
    both, left_out = published.joined(runs.current(own), runs.current(theirs))
    return (tables.build_one(both) if len(both) else None), " ".join(left_out)


def test_an_ad_hoc_study_finds_the_published_runs_on_its_inputs():
    own = [*both_scenes("mine", 31, study="adhoc"), *both_scenes("mine", 99, study="adhoc", seed=1)]
    theirs = [
        *both_scenes("rctv", 32, study="ranking"),
        *both_scenes("rctv", 50, study="ranking", protocol="stated"),
        record("rctv", mpsnr=60),
        record("kbr"),
    ]
    table, said = with_published(own, theirs)
    assert table.name == "adhoc-cave-fitted-with-published"
    assert {m: c.text for m, c in row_of(table).items()} == {
        "noisy": "0.50",
        "rctv": "32.00",
        "mine": "31.00",
    }
    assert "2 inputs (case c; scene x, y; seed 1): this seed is not published" in said
    assert "only some of these inputs: kbr" in said


@pytest.mark.parametrize(
    ("own", "theirs", "reason"),
    [
        ({"input_hash": "a"}, {"input_hash": "b"}, "the input differs"),
        ({"input_hash": "a", "noisy_mpsnr": 0.50001}, {}, "the input differs"),
        ({"input_hash": "a", "noisy_msam": 0.6}, {"input_hash": "a"}, "the input differs"),
        ({}, {f"noisy_{name}": None for name in runs.METRICS}, "neither a hash nor a score"),
        ({"note": f"Mine. {captions.CLIPPED}"}, {}, "clipped before scoring"),
        ({"protocol": "stated"}, {}, "only under fitted"),
        ({"rows": 256}, {}, "only at 512×512×31"),
        ({"dataset": "icvl"}, {}, "only on cave"),
    ],
)
def test_another_input_is_never_set_beside_a_published_run(own, theirs, reason):
    table, said = with_published(both_scenes("mine", **own), both_scenes("rctv", **theirs))
    assert table is None and reason in said


def test_own_and_published_runs_of_a_method_never_share_a_mean():
    own = [*both_scenes("mine"), record("rctv", mpsnr=20), *both_scenes("lrtv", 21)]
    table, _ = with_published(own, [*both_scenes("rctv", 40), *both_scenes("lrtv", 41)])
    texts = dict(zip((c.title for c in table.columns), table.rows[0].cells, strict=True))
    assert {title: cell.text for title, cell in texts.items() if title != "Noisy"} == {
        "lrtv": "21.00",
        "rctv": "20.00 (1/2)",
        "rctv (published)": "40.00",
        "mine": "30.00",
    }


def test_an_installed_package_says_where_the_published_runs_are(monkeypatch, tmp_path):
    monkeypatch.setattr(published, "FOLDER", tmp_path / "results")
    with pytest.raises(InputError, match=r"--with-published runs\.csv"):
        published.locate()
