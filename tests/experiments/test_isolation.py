"""A method that crashes, exits or hangs fails by name, and the other runs go on."""

import os
from operator import call

import numpy as np
import psutil
import pytest

from rctv.errors import UnavailableError
from rctv.experiments.bench import isolation
from tests.workspace import wait_until

pytestmark = pytest.mark.slow

NOTE_PROCESS = "open('pid.tmp', 'w').write(str(os.getpid())); os.rename('pid.tmp', 'pid')"


def is_gone(pid):
    return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_sweep_goes_on_past_a_crash_and_an_exit(project):
    project.add_method("crash", "import ctypes; ctypes.string_at(0)")
    project.add_method("stop", "os._exit(0)")
    project.add_method("wrong", "return {}['key']")
    project.add_method("half", "print('my own words'); return cube / 2")
    done = project.bench("-m", "method=crash,stop,wrong,half")
    runs = project.runs().set_index("method")
    assert done.returncode == 1 and "my own words" in done.stdout
    assert list(runs.status[["crash", "stop", "wrong"]]) == ["failed"] * 3
    assert runs.reason["stop"].startswith("stop ") and runs.reason["wrong"] == "KeyError: 'key'"
    assert runs.reason["crash"] in done.stderr and runs.reason["stop"] in done.stderr
    trace = project.store().artifact(runs.run_id["wrong"], "traceback.txt", project.folder)
    assert "wrong.py" in trace.read_text()

    assert project.bench("method=half", "tracking.experiment=alone").returncode == 0
    assert f"{runs.mpsnr['half']:.2f} dB" in project.read("stderr.txt")


def test_a_run_past_the_time_limit_is_stopped_and_retried_without_it(project):
    body = f"{NOTE_PROCESS}; import time; time.sleep(600 * os.path.exists('hang')); return cube"
    project.add_method("slow", body)
    (project.folder / "hang").touch()
    assert project.bench("method=slow", "time_limit=1").returncode == 1
    assert "time_limit=1" in project.runs().reason[0] and is_gone(int(project.read("pid")))
    (project.folder / "hang").unlink()
    assert project.bench("method=slow").returncode == 0
    assert list(project.runs().status) == ["finished"]


def test_a_killed_command_leaves_no_method_running(project):
    project.add_method("slow", f"{NOTE_PROCESS}; import time; time.sleep(600)")
    command = project.start("bench", "-m", "--config-dir=conf", "dataset=synthetic", "method=slow")
    wait_until((project.folder / "pid").exists)
    command.kill()
    wait_until(lambda: is_gone(int(project.read("pid"))))


def test_one_process_serves_every_call_and_a_skip_stays_a_skip(tmp_path):
    def caller(target):
        return isolation.Caller("mine", target, tmp_path, apart=True, time_limit=None)

    try:
        assert caller("os.getpid")(call) == caller("os.getpid")(call) != os.getpid()
        assert np.array_equal(caller("numpy.negative")(call, np.arange(3)), [0, -1, -2])
        with pytest.raises(UnavailableError, match="rctv-data"):
            caller("rctv.data_scripts.icvl.load")(call, "no_such_scene")
    finally:
        isolation.stop()
