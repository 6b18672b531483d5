import os
import runpy
import shutil
import struct
import subprocess
import sys
from types import ModuleType

import numba
import pytest

from rctv._runtime import jit

CALLEE = """
from rctv._runtime.jit import kernel
from constants import OFFSET

@kernel
def inner(x):
    return {factor} * x + OFFSET
"""
CALLER = """
import callee
from rctv._runtime.jit import kernel

@kernel
def outer(x):
    return callee.inner(x)

print(outer(1.0), sum(outer.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_the_cache_follows_called_kernels_and_constants_in_other_files(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def result_and_hits(factor, offset):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor=factor))
        (tmp_path / "constants.py").write_text(f"OFFSET = {offset}")
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "caller.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert result_and_hits(2, 10) == ["12.0", "0"]
    assert result_and_hits(2, 10) == ["12.0", "1"]
    assert result_and_hits(3, 10) == ["13.0", "0"]
    assert result_and_hits(3, 20) == ["23.0", "0"]


@pytest.mark.slow
def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    (tmp_path / "first.py").write_text(
        "import gc\n"
        "from rctv._runtime.jit import leaf_kernel, on_first_compilation\n"
        "@leaf_kernel\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "with on_first_compilation(lambda: print('compiling')):\n"
        "    print(double(1), double(1.5), gc.isenabled())\n"
    )
    command = [sys.executable, "first.py"]
    runs = [subprocess.check_output(command, cwd=tmp_path, text=True).split() for _ in range(2)]
    assert runs == [["compiling", "2", "3.0", "True"], ["2", "3.0", "True"]]


KERNEL = """
from rctv._runtime.jit import disjoint_kernel

@disjoint_kernel
def scaled(x):
    return 12345.678 * x
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Defines the kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "one.py").write_text(KERNEL)
    return lambda: runpy.run_path(str(tmp_path / "one.py"), run_name=__name__)["scaled"]


def _is_loaded(kernel):
    assert kernel(2.0) == 2 * 12345.678
    return bool(kernel.stats.cache_hits)


def _other_constant(content):
    old, new = struct.pack("d", 12345.678), struct.pack("d", 1.0)
    assert old in content
    return content.replace(old, new)


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:-9]),
        ("*.nbc", lambda content: content[:99]),
        ("*.nbc", _other_constant),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(fresh_kernel, tmp_path, files, damage):
    assert not _is_loaded(fresh_kernel())
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert not _is_loaded(fresh_kernel())
    assert _is_loaded(fresh_kernel())


def test_a_cache_that_cannot_be_written_is_done_without(fresh_kernel, tmp_path):
    kernel = fresh_kernel()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert not _is_loaded(kernel)


def test_kernels_run_when_numbas_private_classes_have_gone(fresh_kernel, monkeypatch):
    assert not _is_loaded(fresh_kernel())
    for module in ("caching", "compiler", "cpu"):
        monkeypatch.setitem(sys.modules, f"numba.core.{module}", ModuleType(module))
    jit._warn_of_no_cache.cache_clear()
    with pytest.warns(UserWarning, match="numba"):
        kernel = fresh_kernel()
    monkeypatch.undo()
    assert not _is_loaded(kernel)
    assert "_nrt" not in kernel.targetoptions


def test_this_numba_has_the_private_options_that_are_asked_for(fresh_kernel):
    kernel = fresh_kernel()
    kernel(1.0)
    assert {"_nrt", "no_rewrites", "no_cfunc_wrapper"} <= kernel.targetoptions.keys()
    assert kernel.overloads[kernel.signatures[0]].fndesc.noalias
