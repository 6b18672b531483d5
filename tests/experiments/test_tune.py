import math
import subprocess
import sys

import pytest

from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.config.compose import resolve
from rctv.experiments.tune import cli as tune
from rctv.experiments.tune.search import Range, search

METHOD = """
_target_: scipy.ndimage.gaussian_filter
sigma: tuned
info:
  name: blur
  tuning_crop: 24
  search:
    sigma: {start: 0.3, low: LOW, high: 8.0, many_bands: {mixed: 5.0}}
"""


def ridge(point):
    """Best at rank 8, a = 2 and b = 0.5, with a and b trading off."""
    a, b = math.log(point["a"] / 2), math.log(point["b"] / 0.5)
    return -(3 * (a + b) ** 2 + (a - b) ** 2 + math.log(point["rank"] / 8) ** 2)


@pytest.mark.parametrize("trials", [1, 5, 16])
def test_the_search_keeps_to_its_budget_and_ranges(trials):
    ranges = {"a": Range(0.5, 0.1, 10), "b": Range(1.0, 0.05, 5), "rank": Range(5, 2, 12)}
    calls = []
    tried = search(lambda point: calls.append(point) or ridge(point), ranges, trials)
    assert calls == [point for point, _ in tried]
    assert calls[0] == {"a": 0.5, "b": 1.0, "rank": 5}
    assert len({tuple(point.values()) for point in calls}) == len(calls) == trials
    assert all(isinstance(point["rank"], int) for point in calls)
    assert all(r.low <= point[key] <= r.high for point in calls for key, r in ranges.items())
    if trials == 16:
        assert tried[0][1] < -5 and max(score for _, score in tried) > -0.3


def test_the_search_ends_when_a_small_range_is_used_up():
    tried = search(lambda point: point["rank"], {"rank": Range(2, 1, 3)}, 16)
    assert max(score for _, score in tried) == 3


@pytest.fixture
def command(tmp_path):
    (tmp_path / "method").mkdir()
    (tmp_path / "method" / "blur.yaml").write_text(METHOD.replace("LOW", "0.1"))
    (tmp_path / "method" / "broken.yaml").write_text(METHOD.replace("LOW", "0"))
    return ["--dataset=synthetic", f"--config-dir={tmp_path}", f"--out={tmp_path}", "--trials=6"]


@pytest.mark.slow
def test_the_command_saves_winners_past_a_broken_method_and_resumes(command, tmp_path, capsys):
    result = subprocess.run(
        [sys.executable, "-m", "rctv.experiments.tune", "broken,blur", *command],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert result.returncode == 1
    assert "broken: info.search.sigma needs 0 < low" in result.stderr
    assert "Traceback" not in result.stderr
    records = tuned.read_winners("blur", tmp_path)
    assert list(records) == ["gaussian", "mixed"]
    for record in records.values():
        assert record["mpsnr"] > record["start_mpsnr"] + 1
        assert record["trials"] <= 6

    for extra, resumed in (([], 2), (["--force"], 0), (["--trials=2"], 0)):
        assert tune.main(["blur", *command, *extra]) == 0
        assert capsys.readouterr().out.count("up to date") == resumed


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("blurr", "no method 'blurr'"),
        ("method.sigma=1", "Only the data set"),
        ("--dataset=nowhere", "nowhere"),
        ("--trials=0", "--trials"),
    ],
)
def test_a_bad_command_is_refused(command, argument, message, capsys):
    assert tune.main([*command, argument]) == 2
    assert message in capsys.readouterr().err


def test_many_bands_beat_the_winner_which_beats_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(tuned, "winners_folder", lambda: tmp_path)
    entry = {"start": {"gaussian": 1, "mixed": 2}, "many_bands": {"mixed": 4}}
    method = {"_target_": "f", "a": "tuned", "b": 9, "info": {"name": "m", "search": {"a": entry}}}
    (tmp_path / "m.yaml").write_text("version: 1\nmixed: {parameters: {a: 3}}")
    assert tuned.method_parameters(method, "gaussian", 100) == {"a": 1, "b": 9}
    assert tuned.method_parameters(method, "real", 31) == {"a": 3, "b": 9}
    assert tuned.method_parameters(method, "mixed", 100) == {"a": 4, "b": 9}
    assert tuned.method_parameters(method | {"a": 7}, "mixed", 100) == {"a": 7, "b": 9}

    (tmp_path / "m.yaml").write_text("version: 3")
    with pytest.raises(InputError, match="version 1"):
        tuned.method_parameters(method, "mixed", 31)
    with pytest.raises(InputError, match=r"info\.search\.b\.start"):
        tuned.method_parameters(method | {"b": "tuned"}, "mixed", 31)


def test_a_tuned_rank_is_cut_to_the_bands_and_a_given_one_is_not():
    method = resolve("method", method="lrtfdfr")
    assert tuned.method_parameters(method, "mixed", 7)["rank"] == 7
    assert tuned.method_parameters(method | {"rank": 9}, "mixed", 7)["rank"] == 9


@pytest.mark.slow
def test_a_users_values_stay_beside_their_config_and_outlast_a_refactoring(project):
    search = {"search": {"weight": {"start": 0.9, "low": 0.1, "high": 1.0}}, "tuning_crop": 16}
    blend = "return weight * cube + (1 - weight) * cube.mean(2, keepdims=True)"

    def tune_with(body):
        project.add_method("blend", body, search, weight="tuned")
        arguments = "blend --config-dir conf --dataset synthetic --trials 4"
        return project.run("tune.cli", *arguments.split()).stdout

    assert "same scores" not in tune_with(blend)
    assert not (tuned.winners_folder() / "blend.yaml").exists()
    won = tuned.read_winners("blend", project.folder / "conf" / "tuned")["mixed"]["parameters"]
    assert won != {"weight": 0.9}
    assert project.bench("method=blend").returncode == 0
    assert project.runs().parameters[0] == won
    assert tune_with(f"unused = 1; {blend}").count("same scores") == 2
    assert "same scores" not in tune_with(blend.replace("mean", "max"))
