"""What the make targets ask for. The commands are stand-ins that keep a log, which Hydra reads."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from rctv.experiments.config.compose import compose_job, method_names
from rctv.experiments.report import cli as report_command
from rctv.experiments.report.runs import published
from rctv.experiments.tracking import csv_file

MAKEFILE = Path(__file__).parents[2] / "Makefile"

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="needs make")


@pytest.fixture
def make(tmp_path):
    def run(*arguments, **statuses):
        log = tmp_path / "log"
        log.write_text("")
        for name in ("data", "bench", "report", "train", "python"):
            script = tmp_path / (name if name == "python" else f"rctv-{name}")
            script.write_text(f'#!/bin/sh\necho {name} "$@" >> log\nexit {statuses.get(name, 0)}\n')
            script.chmod(0o755)
        command = ["make", "-f", MAKEFILE, "BIN=.", "INSTALLED=", *arguments]
        environment = {"PATH": os.environ["PATH"]}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, log.read_text().splitlines()

    return run


def commands(log, name):
    return [line.split()[1:] for line in log if line.split()[0] == name]


def first_jobs(log):
    """The config of the first job of each `rctv-bench`."""
    for arguments in commands(log, "bench"):
        overrides = OverridesParser.create().parse_overrides(arguments)
        yield compose_job([first_value(override) for override in overrides])


def first_value(override):
    line = override.input_line
    return line.partition(",")[0] if override.is_sweep_override() else line


def methods_of(job):
    words = job.get("methods", ["rctv"])
    words = [words] if isinstance(words, str) else list(words)
    meant = method_names() if "all" in words else words
    return {name for name in meant if f"-{name}" not in words}


def test_a_table_is_downloaded_run_and_reported(make):
    status, log = make("reproduce-cave", "QUICK=0")
    assert (status, [line.split()[0] for line in log]) == (0, ["data", "bench", "report"])
    (job,) = first_jobs(log)
    assert (job.dataset.name, job.protocol.name, job.quick) == ("cave", "fitted", False)
    assert job.dataset.name in commands(log, "data")[0]


@pytest.mark.parametrize("methods", ["rctv,lrmf", "rctv lrmf", "rctv, lrmf"])
def test_the_variables_reach_the_config(make, methods):
    _, log = make("reproduce-icvl", f"METHODS={methods}", "QUICK=1", "PROTOCOL=stated")
    (job,) = first_jobs(log)
    assert (job.dataset.name, job.protocol.name, job.quick) == ("icvl", "stated", True)
    assert methods_of(job) == {"rctv", "lrmf"}
    assert "--first" in commands(log, "data")[0]


@pytest.mark.parametrize(
    ("statuses", "last"), [({"data": 1}, "data"), ({"bench": 2}, "bench"), ({"bench": 1}, "report")]
)
def test_only_failed_runs_still_get_a_report(make, statuses, last):
    status, log = make("reproduce-cave", **statuses)
    assert status != 0
    assert log[-1].split()[0] == last


def test_the_demo_writes_the_scene_that_the_readme_denoises(make):
    status, log = make("demo")
    assert status == 0 and log[-1].startswith("data sample ")
    assert f"rctv denoise {log[-1].split()[-1]} " in MAKEFILE.with_name("README.md").read_text(
        "utf-8"
    )


def test_a_dry_run_gets_no_report_and_no_training(make):
    for target in ("reproduce-cave", "results"):
        status, log = make(target, "ARGS=dry_run=true")
        assert status == 0
        assert log[-1].startswith("bench")
        assert not any(line.startswith(("report", "train")) for line in log)


@pytest.mark.slow
def test_make_results_asks_for_every_published_run_and_goes_on_past_failures(make):
    status, log = make("results", bench=1)
    asked = set()
    for job in first_jobs(log):
        assert job.tracking.experiment == "results"
        study = job.hydra.runtime.choices.experiment
        asked |= {(study, job.dataset.name, job.protocol.name, name) for name in methods_of(job)}
    runs = csv_file.read_csv(published.FOLDER / "runs.csv", published.FOLDER / "sweeps.csv")
    runs = runs.replace({"protocol": {"none": "stated"}})  # which real noise ignores
    made = runs[["study", "dataset", "protocol", "method"]].itertuples(index=False, name=None)
    assert status == 0 and not set(made) - asked


def test_results_are_restored_first_and_written_after_each_part_without_private_pictures(make):
    _, log = make("results")
    reports = [report_command._parser().parse_args(words) for words in commands(log, "report")]
    assert len(reports) == 5 and all(r.publishable and r.experiment == "results" for r in reports)
    assert "restore" in log[0] and str(published.FOLDER / "runs.csv") in log[0]
    assert [line for line in log if line.startswith(("bench", "report"))][-1].startswith("report")


def test_the_networks_are_trained_before_they_are_scored_and_with_their_own_overrides(make):
    _, log = make("results-networks", "NETWORKS=grn_net", "ARGS=seed=4", "TRAIN_ARGS=device=cpu")
    train, bench, *_ = (line for line in log if line.startswith(("train", "bench")))
    assert {"train", "network=grn_net", "device=cpu"} <= set(train.split()) and "seed" not in train
    (job,) = first_jobs([bench])
    assert (methods_of(job), job.seed) == ({"grn_net"}, 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "ask", "expected"),
    [
        ("results-slow-mixed", lambda job: job.noise.name, list("cdef")),
        ("results-full FULL_METHODS=pca FULL_PROTOCOLS=stated", methods_of, [{"pca"}]),
        (
            "results-full FULL_METHODS=all FULL_PROTOCOLS=fitted FITTED_ONLY_METHODS=",
            lambda job: (job.methods, job.protocol.name),
            [("all", "fitted")],
        ),
        (
            "results-crops CROP_SCENES=a,b CROP=8,9",
            lambda job: [*job.dataset.scenes, *job.dataset.loader.crop],
            [["a", 8, 9], ["b", 8, 9]],
        ),
        ("results-ranking", lambda job: job.dataset.loader.crop, [[256, 256]]),
    ],
)
def test_a_part_of_the_results_runs_alone(make, arguments, ask, expected):
    status, log = make(*arguments.split())
    assert (status, list(map(ask, first_jobs(log)))) == (0, expected)


def test_results_in_another_folder_are_restored_too(make, tmp_path):
    (tmp_path / "runs.csv").touch()
    assert make("results-restore", "RESULTS=.")[1][-1].endswith("results ./runs.csv")


def test_results_stop_at_a_refused_command(make):
    status, log = make("results", bench=2)
    assert (status != 0, len(log)) == (True, 2)


def test_the_report_reads_the_store_that_the_runs_went_to(make):
    _, log = make("reproduce-cave", "ARGS=noise=c tracking.experiment=mine tracking.uri=x.db")
    options = report_command._parser().parse_args(*commands(log, "report"))
    assert (options.experiment, options.uri) == ("mine", "x.db")


@pytest.mark.parametrize(
    ("variable", "dataset", "downloads"),
    [("QUICK=1", "icvl", 1), ("DATASET=cave", "cave", 1), ("ARGS=dataset=folder", "folder", 0)],
)
def test_the_fields_protocol_runs_on_icvl_or_any_other_data(make, variable, dataset, downloads):
    status, log = make("reproduce-community", variable)
    (job,) = first_jobs(log)
    assert (job.hydra.runtime.choices.dataset, job.protocol.name) == (dataset, "community")
    assert [dataset in words for words in commands(log, "data")] == [True] * downloads
    assert status == 0 and commands(log, "report")
