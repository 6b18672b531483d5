"""Jobs under joblib, submitit and Optuna."""

import re

import psutil
import pytest

from tests.workspace import wait_until

pytestmark = pytest.mark.slow


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_joblibs_workers_end_with_a_killed_command(project):
    project.add_method("slow", "open('began', 'w').close(); import time; time.sleep(300)")
    line = "-m --config-dir conf dataset=synthetic method=slow hydra/launcher=joblib"
    started = project.start("bench", *line.split(), "hydra.launcher.n_jobs=2")
    command = psutil.Process(started.pid)
    workers = []
    try:
        wait_until((project.folder / "began").exists)
        workers = command.children()
        assert len(workers) >= 2, "one is busy, and one has no job"
        command.kill()
        started.join()
        wait_until(lambda: not any(map(is_alive, workers)), seconds=60)
    finally:
        for process in filter(is_alive, [command, *workers]):
            process.kill()


@pytest.mark.parametrize("warm_up", [0, 8])
def test_a_job_that_submitit_ends_stops_and_records_no_failure(project, warm_up):
    pytest.importorskip("submitit", reason="needs the cluster extra")
    body = (
        "open('calls', 'a').write('x')\n"
        "    from submitit.core.job_environment import SignalHandler\n"
        "    SignalHandler(None, None, None)._exit()"
    )
    project.add_method("late", body, {"warm_up": warm_up})
    assert project.bench("method=late", "dataset.scenes=[x,y]").returncode != 0
    assert project.read("calls") == "x"
    assert list(project.runs().status) == ["unfinished"]


def test_optuna_shows_its_progress_and_prints_its_winner(project):
    pytest.importorskip("optuna", reason="needs the search extra")
    project.add_method("scaled", "assert gain > 0.3; return cube * gain", gain=1.0)
    search = "-m method=scaled method.gain=interval(0.1,1.5) hydra/sweeper=optuna sweep=true"
    done = project.bench(*search.split())
    assert (done.returncode, "direction=maximize" in done.stderr) == (2, True)

    settings = "direction=maximize", "n_trials=4", "sampler.seed=1"
    done = project.bench(*search.split(), *(f"hydra.sweeper.{key}" for key in settings))
    assert "Traceback" not in done.stderr
    assert "4 trials; about" in done.stderr
    assert "[4/4]" in done.stderr
    runs = project.runs()
    assert set(runs.status) == {"finished", "failed"}
    best = runs.loc[runs.mpsnr.idxmax()]
    score, gain = re.search(r"Best: (\S+) dB with method\.gain=(\S+)", done.stdout).groups()
    assert (score, float(gain)) == (f"{best.mpsnr:.2f}", best.parameters["gain"])


def test_a_sweep_may_name_the_same_job_twice(project):
    project.add_method("scaled", "return cube * gain", gain=1.0)
    done = project.bench("-m", "method=scaled", "method.gain=0.5,0.5,0.7")
    assert done.returncode == 0, done.stderr
    assert sorted(parameters["gain"] for parameters in project.runs().parameters) == [0.5, 0.7]


def test_the_manuals_search(project):
    pytest.importorskip("optuna", reason="needs the search extra")
    assert "dB with method.rank=" in project.follow("benchmark.md", "Searching with Optuna").stdout
