"""`make results-confirm`, on the published runs that need no download."""

import functools
import shutil

import numpy as np
import pytest

from rctv.baselines import lrmf
from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.confirm import checks, cli, repeat, sample
from rctv.experiments.report.runs import published, selection
from rctv.experiments.tracking import csv_file, fingerprint
from rctv.experiments.tracking.fingerprint import OLDER_CODE, OLDER_VALUES, confirmed

LRMF = lrmf.__name__
EARLIER = "v2-0123456789abcdef"


@pytest.fixture(scope="module")
def all_runs():
    return csv_file.read_csv(published.FOLDER / "runs.csv", published.FOLDER / "sweeps.csv")


@pytest.fixture
def record(tmp_path, monkeypatch):
    """A copy of the list of confirmed code, in which the noise and the scores are current."""
    monkeypatch.setattr(confirmed, "PATH", shutil.copy(confirmed.PATH, tmp_path / "list.yaml"))
    for module in checks.SHARED:
        entry = confirmed.read()[module] | {"confirmed": fingerprint.source_digest(module)}
        confirmed.write(module, entry)
    yield
    confirmed._published_as.cache_clear()


@pytest.fixture
def earlier(all_runs, record, tmp_path):
    """A published run of LRMF, as if other code had made it."""
    runs = all_runs.query("method == 'lrmf' and rows == 64").assign(code_version=EARLIER)
    (tmp_path / "runs.csv").write_text(csv_file.to_csv(runs), "utf-8")
    return runs


def notes(runs):
    return set(selection.with_older_code_marked(runs).note)


def test_code_that_repeats_the_scores_keeps_the_runs_current(earlier, tmp_path, capsys):
    assert notes(earlier) == {OLDER_CODE}
    assert cli.main(["lrmf", f"--results={tmp_path}", "--dry-run"]) == 0
    assert notes(earlier) == {OLDER_CODE}
    assert cli.main(["lrmf", f"--results={tmp_path}"]) == 0
    assert notes(earlier) == {""} and fingerprint.code_digest(LRMF) == EARLIER
    capsys.readouterr()
    assert cli.main([f"--results={tmp_path}"]) == 0
    assert capsys.readouterr().out.count("up to date") == 3


@pytest.mark.parametrize(
    "change",
    [lambda cube: cube * 1.0005, lambda cube: cube * np.nan, lambda cube: cube[1:]],
    ids=["slightly", "nan", "shape"],
)
def test_a_change_that_moves_a_score_is_never_confirmed(earlier, tmp_path, monkeypatch, change):
    denoise = lrmf.denoise
    changed = functools.wraps(denoise)(lambda cube, **given: change(denoise(cube, **given)))
    monkeypatch.setattr(lrmf, "denoise", changed)
    before = confirmed.PATH.read_bytes()
    assert cli.main([f"--results={tmp_path}"]) == 1
    assert confirmed.PATH.read_bytes() == before and notes(earlier) == {OLDER_CODE}


@pytest.mark.parametrize("column", ["msam", "ergas_paper", "input_hash", "scene_version"])
def test_every_score_and_the_input_must_agree(earlier, column):
    (run,) = earlier.to_dict("records")
    other = "0" if isinstance(run[column], str) else run[column] * 1.001
    with pytest.raises(repeat.NotConfirmedError):
        repeat.mpsnr_difference(run | {column: other})


def test_noise_is_confirmed_only_against_the_version_that_made_the_runs(earlier):
    entry = confirmed.read()["rctv.noise"]
    check = checks.Checks(earlier, 1)
    confirmed.write("rctv.noise", entry | {"confirmed": "v2-other"})
    check.confirm("rctv.noise")
    assert fingerprint.code_digest("rctv.noise") == entry["published"]
    confirmed.write("rctv.noise", entry | {"confirmed": "v2-other"})
    with pytest.raises(repeat.NotConfirmedError):
        checks.Checks(earlier.assign(noise_version="0"), 1).confirm("rctv.noise")


def test_without_the_data_nothing_is_confirmed(all_runs, record, tmp_path, monkeypatch):
    monkeypatch.setenv("RCTV_DATA", str(tmp_path))
    runs = all_runs.query("method == 'lrmf' and dataset == 'cave' and noise == 'a'")
    runs = runs.assign(code_version=EARLIER, scene="superballs")
    with pytest.raises(repeat.NotConfirmedError, match="rctv-data"):
        checks.Checks(runs, 1).confirm(LRMF)


@pytest.mark.slow
def test_the_sample_is_small_and_has_each_kind_of_noise_on_few_bands_and_many(all_runs):
    chosen = sample.chosen(all_runs[all_runs.method == "lrtv"], seconds=0)
    found = {(run["noise"] in "ab", run["bands"]) for run in chosen}
    assert found == {(True, 31), (True, 100), (False, 31), (False, 100)}
    assert len(chosen) <= 5 and "f" in {run["noise"] for run in chosen}


def test_a_list_of_another_version_is_refused(record):
    confirmed.PATH.write_text("version: 2\nmodules: {}\n")
    with pytest.raises(InputError, match="version 1"):
        confirmed.read()


@pytest.mark.slow
def test_a_network_is_confirmed_by_its_outputs(all_runs, record, deep_extra, monkeypatch):
    from rctv.baselines._networks.grn_net import GrnNet

    module, check = "rctv.baselines.grn_net", checks.Checks(all_runs, 1)
    unconfirmed = confirmed.read()[module] | {"confirmed": "v2-other"}
    confirmed.write(module, unconfirmed)
    check.confirm(module)
    assert fingerprint.code_digest(module) == unconfirmed["published"]

    monkeypatch.setattr(checks, "source_digest", lambda module: "v2-edited")
    monkeypatch.setattr(GrnNet, "margin", GrnNet.margin // 4)
    with pytest.raises(repeat.NotConfirmedError, match="fixed weights"):
        check.confirm(module)


def test_retuning_marks_only_the_published_runs_that_used_the_value(all_runs, monkeypatch):
    runs = all_runs.query("method == 'rctv' and seed == 0")
    runs = runs.assign(code_version=fingerprint.code_digest("rctv._methods"), note="")
    assert notes(runs) == {""}
    winners = tuned.read_winners("rctv")
    winners["mixed"]["parameters"]["tau"] *= 2
    monkeypatch.setattr(tuned, "read_winners", lambda name: dict(winners))
    runs = selection.with_older_code_marked(runs[runs.noise.isin(["b", "c", "d"])])
    used_it = (runs.noise != "b") & ~runs.variant.str.contains("tau=")
    assert list(runs.note == OLDER_VALUES) == list(used_it) and 0 < used_it.sum() < len(runs)


@pytest.mark.slow
def test_retuning_a_users_method_marks_its_runs_until_they_are_made_again(project):
    def tune(weight):
        record = {"mixed": {"parameters": {"weight": weight}}}
        tuned.write_winners("dim", project.folder / "conf" / "tuned", record)

    search = {"search": {"weight": {"start": 0.9}}}
    project.add_method("dim", "return weight * cube", search, weight="tuned")
    tune(0.8)
    assert project.bench("method=dim").returncode == 0
    assert project.bench("method=dim", "method.weight=0.5").returncode == 0
    assert notes(project.runs()) == {""}
    tune(0.7)
    assert list(selection.with_older_code_marked(project.runs()).note) == [OLDER_VALUES, ""]
    assert project.bench("method=dim").returncode == 0
    assert notes(project.runs()) == {""}


def test_runs_on_few_bands_are_made_again_if_the_method_was_corrected_there(earlier, monkeypatch):
    (run,) = earlier.to_dict("records")
    few = run | {"dataset_variant": "shape=[16,16,8]"}
    monkeypatch.setitem(confirmed._corrected_below(), LRMF, 12)
    checks.Checks(earlier, 1).confirm(LRMF)
    assert (notes(earlier), notes(earlier.assign(bands=8))) == ({""}, {OLDER_CODE})
    corrected, usual = repeat.planned(few), repeat.planned(run)
    assert notes(earlier.assign(bands=8, code_version=corrected.request["code_version"])) == {""}
    monkeypatch.delitem(confirmed._corrected_below(), LRMF)
    assert repeat.planned(few).key != corrected.key and repeat.planned(run).key == usual.key
