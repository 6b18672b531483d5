"""Outside programs, played by Python. tests/experiments/test_outside_methods.py runs Octave."""

import shlex
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest

from rctv.baselines import command
from rctv.errors import InputError

CUBE = np.random.default_rng(0).random((5, 5, 5), np.float32)
COPY = "shutil.copy(*sys.argv[1:3])"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")


def python(code, *arguments):
    return [sys.executable, "-c", f"import os, shutil, subprocess, sys, time; {code}", *arguments]


@pytest.fixture(autouse=True)
def _leaves_no_files(tmp_path, monkeypatch):
    folder = tmp_path / "temporary files"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def has_ended(pid_file):
    for _ in range(3000):
        try:
            if psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


@pytest.mark.parametrize("format", ["mat", "npy"])
@pytest.mark.parametrize("shape", [(5, 5, 5), (40, 6, 1), (3, 40, 50)], ids=str)
def test_the_cube_comes_back_exactly(format, shape):
    cube = np.random.default_rng(0).random(shape, np.float32)
    estimate = command.denoise(cube, command=python(COPY), format=format, sigma=0.1)
    np.testing.assert_array_equal(estimate, cube, strict=True)


@pytest.mark.parametrize(("sigma", "told"), [(None, "nan"), (0.1, "0.1")])
def test_arguments_reach_the_program_as_written_and_no_shell_sees_them(tmp_path, sigma, told):
    odd = ["$HOME; touch made > made", "*", "c{1}"]
    code = f"{COPY}; open('seen', 'w').write(repr(sys.argv[3:]))"
    words = python(code, "{input}", "{output}", "--sigma={sigma}", "{rank}", *odd)
    command.denoise(CUBE, command=shlex.join(words), sigma=sigma, rank=4)
    assert (tmp_path / "seen").read_text() == repr([f"--sigma={told}", "4", *odd])
    assert not (tmp_path / "made").exists()


def saving(array):
    return python(f"import numpy as np; x = np.load(sys.argv[1]); np.save(sys.argv[2], {array})")


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        (["no-such-program"], {}, "Cannot start no-such-program"),
        ([], {}, "must list a program"),
        (["octave", {"input": None}], {}, "quotes around a placeholder"),
        ("octave 'open", {}, "Cannot split"),
        (python(COPY, "{input}"), {}, "both {input} and {output}"),
        (python(COPY), {"timout": 5}, "no {timout}"),
        (python(COPY), {"output": "mine.npy"}, "temporary file"),
        (python(COPY), {"format": "tif"}, "mat or npy"),
        (
            python("print('x' * 10**6, flush=True); sys.exit('no licence')"),
            {},
            "(?s)status 1.*no licence$",
        ),
        (python(f"{COPY}; sys.exit(3)"), {}, "status 3"),
        (python("input()"), {}, "EOFError"),
        (python("print('all done')"), {}, "(?s)wrote no file.*all done"),
        (python("open(sys.argv[2], 'w').write('# Created by Octave')"), {"format": "mat"}, "-v7"),
        (saving("x[1:]"), {}, r"shape \(4, 5, 5\)"),
        (saving("x * 255"), {}, "units"),
        (saving("x * np.nan"), {}, "NaN"),
        (saving("x.astype('u1')"), {}, "uint8"),
        (saving("x.astype(object)"), {}, "Cannot use"),
    ],
)
def test_a_failure_is_explained(words, options, message):
    with pytest.raises(InputError, match=message) as failure:
        command.denoise(CUBE, command=words, **{"format": "npy"} | options)
    assert len(str(failure.value)) < 2000


def starting_a_child(then, new_session=False):
    return python(
        "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'], "
        f"start_new_session={new_session}); open('pid', 'w').write(str(child.pid)); {then}"
    )


@pytest.mark.parametrize("new_session", [False, True])
def test_the_time_limit_ends_the_programs_children_too(tmp_path, monkeypatch, new_session):
    real_wait = subprocess.Popen.wait

    def wait_from_the_childs_start(process, timeout=None):
        while timeout and not (tmp_path / "ready").exists() and process.poll() is None:
            time.sleep(0.01)
        return real_wait(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", wait_from_the_childs_start)
    then = "print('step 1', flush=True); open('ready', 'w'); time.sleep(600)"
    with pytest.raises(InputError, match=r"(?s)time limit of 0.01 s.*step 1"):
        command.denoise(CUBE, command=starting_a_child(then, new_session), timeout=0.01)
    assert has_ended(tmp_path / "pid")


@posix_only
def test_a_child_does_not_outlive_a_program_that_finished(tmp_path):
    command.denoise(CUBE, command=starting_a_child(COPY))
    assert has_ended(tmp_path / "pid")


@posix_only
def test_a_program_does_not_outlive_a_killed_benchmark(tmp_path):
    program = starting_a_child("open('ready', 'w'); time.sleep(600)")
    code = f"from rctv.baselines.command._process import run; run({program}, sys.stdout, 600)"
    with subprocess.Popen(python(code)) as benchmark:
        parent = psutil.Process(benchmark.pid)
        while not ((tmp_path / "ready").exists() and len(parent.children()) == 2):
            assert benchmark.poll() is None
            time.sleep(0.01)
        benchmark.kill()
    assert has_ended(tmp_path / "pid")


def test_a_function_that_is_called_by_name_is_part_of_the_fingerprint(tmp_path):
    parameters, prints = {"command": ["matlab", "-batch", "mine('{input}', '{output}')"]}, set()
    for text in ("first", "second"):
        (tmp_path / "mine.m").write_text(text)
        prints.add(command.fingerprint(parameters))
    assert len(prints) == 2
