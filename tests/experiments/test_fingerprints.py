import ast
import os
import subprocess
import sys
from importlib.resources import files

import pytest
from omegaconf import OmegaConf

from rctv.errors import InputError
from rctv.experiments.config.compose import method_names
from rctv.experiments.config.scenes import import_target
from rctv.experiments.tracking import fingerprint
from rctv.experiments.tracking.fingerprint import digest, files_digest, source_code
from rctv.experiments.tracking.fingerprint.source_code import imported_modules
from rctv.experiments.tracking.fingerprint.syntax import syntax_digest

METHODS = method_names()


def module_of(method):
    config = OmegaConf.load(str(files("rctv.conf") / "method" / f"{method}.yaml"))
    return import_target(config._target_).__module__


def test_a_digest_ignores_key_order_and_the_spelling_of_numbers():
    assert digest({"a": 1, "b": [2.0]}) == digest({"b": (2,), "a": 1.0})
    assert digest({"a": 1}) != digest({"a": 1.5})


def test_rctvs_fingerprint_covers_its_kernels_and_not_the_blind_denoiser():
    modules = imported_modules(module_of("rctv"))
    assert {"rctv._solver.admm", "rctv._solver.schedules", "rctv._runtime.jit"} <= modules
    assert not [name for name in modules if name.startswith(("rctv._blind", "rctv.baselines"))]


@pytest.mark.parametrize("method", METHODS)
def test_editing_the_reports_or_another_baseline_leaves_a_methods_runs_current(method):
    own = module_of(method)
    modules = imported_modules(own) - {own}
    assert modules.isdisjoint(f"rctv.baselines.{other}" for other in METHODS)
    unrelated = "rctv.experiments", "rctv.data_scripts", "rctv.io", "rctv._cli"
    assert not [name for name in modules if name.startswith(unrelated)]


# Python 3.12 cuts f-strings into other pieces, and adds fields to definitions.
SAMPLE = """
class A:
    'Text.'
    def f(self, x: int = 1, /, *y, z=b'e', **k):
        return f"a{x!r:>{z}}" 'b' f"{x:.{k['n']}f}" f"{x=}" u'' + f'{"ü"}'
"""


def test_the_syntax_digest_is_the_same_in_every_python():
    assert syntax_digest(ast.parse(SAMPLE)).startswith("fcad60bbed5d")
    assert syntax_digest(ast.parse(SAMPLE.replace("Text", "Other"))).startswith("fcad60bbed5d")
    assert not syntax_digest(ast.parse(SAMPLE.replace("= 1", "= 1.0"))).startswith("fcad60bbed5d")


@pytest.fixture
def digest_of(tmp_path_factory, monkeypatch):
    """The fingerprint of a module among these files, as a new process would find it."""

    def find(module, **sources):
        folder = tmp_path_factory.mktemp("code")
        for name, source in sources.items():
            path = folder / (name.replace("__", "/").replace("init", "__init__") + ".py")
            path.parent.mkdir(exist_ok=True)
            path.write_text(source)
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            for function in vars(source_code).values():
                getattr(function, "cache_clear", int)()
            return fingerprint.source_digest.__wrapped__(module)

    return find


def test_moving_files_changes_no_fingerprint(digest_of):
    body, helpers = "def denoise(c): return f(g(c))", ["def f(c): return c", "def g(c): return -c"]
    flat = digest_of("m", m=f"from a import f\nfrom z import g\n{body}", a=helpers[0], z=helpers[1])
    nested = digest_of(
        "p.n",
        p__init="'A package.'",
        p__n=f"from .b import g  # sorted anew\nfrom p.y import f\n\n{body}",
        p__y=helpers[0],
        p__b=helpers[1],
    )
    assert flat == nested


@pytest.mark.parametrize(
    "method",
    [
        "from p.h import f",
        "def denoise(c):\n    from p import h",
        "import p\nx = p.h.f",
        "import p as q\nx = q.h.f",
        "import importlib\nh = importlib.import_module('p.h')",
        "from importlib import import_module\ndef denoise(c, k): import_module(f'p.{k}')",
    ],
)
def test_a_fingerprint_follows_every_way_to_a_helper(digest_of, method):
    assert len({digest_of("m", m=method, p__init="", p__h=f"f = {n}") for n in (1, 2)}) == 2


def test_a_fingerprint_tells_which_of_two_modules_a_name_comes_from(digest_of):
    helpers = {"a": "f = g = 1", "b": "f = g = 2"}
    one = digest_of("m", m="from a import f\nfrom b import g", **helpers)
    assert one != digest_of("m", m="from b import f\nfrom a import g", **helpers)


def test_a_fingerprint_follows_a_baseline_reached_from_the_package(digest_of):
    digest_of("m", m="import rctv\ndef denoise(c): return rctv.baselines.lrmf.denoise(c)")
    assert "rctv.baselines.lrmf" in imported_modules("m")


@pytest.mark.parametrize(
    "source",
    ["x = " + " + ".join(["1"] * 900), "print 'old'", "x = " + "-" * 9000 + "1"],
    ids=["deep", "invalid", "too deep"],
)
def test_code_that_is_hard_to_parse_still_has_a_fingerprint(digest_of, source):
    assert digest_of("m", m="import h", h=source) != digest_of("m", m="import h", h=source + "1")


@pytest.mark.slow
def test_a_library_on_the_path_is_not_taken_for_the_users_code(tmp_path):
    """As after `pip install --target`. Only a package's own record tells it from a user's."""
    (tmp_path / "torch").mkdir()
    (tmp_path / "torch" / "__init__.py").write_text("x = 1")
    (tmp_path / "torch-9.dist-info").mkdir()
    (tmp_path / "torch-9.dist-info" / "METADATA").write_text("Name: torch\nVersion: 9\n")
    (tmp_path / "torch-9.dist-info" / "RECORD").write_text("torch/__init__.py,,\n")
    (tmp_path / "mine.py").write_text("import torch")
    program = (
        "from rctv.experiments.tracking import fingerprint as f; s = f.source_code;"
        "print(f.code_digest('rctv.baselines.hsi_cnn'), *s.imported_modules('mine'))"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == [fingerprint.code_digest("rctv.baselines.hsi_cnn"), "mine"]


@pytest.mark.parametrize(
    ("parameters", "info"),
    [
        ({"weights": "models/w.pt"}, {}),
        ({"folder": "models"}, {}),
        ({"folder": "."}, {}),
        ({"command": ["program", "--weights=models/w.pt"]}, {}),
        ({"command": ["program", "--folder=models"]}, {}),
        ({"options": {"line": "load('models/w.pt'); go"}}, {}),
        ({}, {"depends_on": "models"}),
    ],
)
def test_named_files_count_by_their_content(tmp_path, monkeypatch, parameters, info):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models").mkdir()
    (tmp_path / "models" / "loop").symlink_to(tmp_path / "models")
    found = []
    for content in ("1", "22", "1"):
        (tmp_path / "models" / "w.pt").write_text(content)
        (tmp_path / "mlflow.db").write_text(str(found))
        found.append(files_digest(parameters, info))
    assert found[0] == found[2] != found[1]


def test_other_texts_name_no_file_and_a_huge_folder_is_refused(tmp_path, monkeypatch):
    assert files_digest({"a": "fast", "b": "", "c": "x" * 5000, "d": "\0", "e": "~no/x"}, {}) == ""
    monkeypatch.setattr(fingerprint, "MAX_FILES", 0)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"info\.ignore_files"):
        files_digest({"scratch": str(tmp_path)}, {})
    assert files_digest({"scratch": str(tmp_path)}, {"ignore_files": ["scratch"]}) == ""


@pytest.mark.parametrize(
    "statement",
    [
        "raise ValueError('WORD')",
        "raise damaged(c, f'{c} is WORD' + ' and WORD' * c)",
        "warnings.warn('WORD' if c else f'WORD {len(c):d}', stacklevel=2)",
        "assert c, 'WORD'",
        "return InputError('%s WORD' % c)",
    ],
)
def test_the_text_of_a_message_is_no_part_of_a_fingerprint(digest_of, statement):
    one, other = (f"def f(c): {statement.replace('WORD', word)}" for word in ("bad", "wrong"))
    assert digest_of("m", m="import h", h=one) == digest_of("m", m="import h", h=other)


@pytest.mark.parametrize(
    "statement",
    [
        "raise WORD('text')",
        "raise Done(c.WORD)",
        "warn(f'{c.WORD()} is gone')",
        "assert c == 'WORD', 'text'",
        "return pad(c, 'WORD')",
    ],
)
def test_all_else_around_a_message_is(digest_of, statement):
    one, other = (f"def f(c): {statement.replace('WORD', word)}" for word in ("pop", "copy"))
    assert digest_of("m", m=one) != digest_of("m", m=other)
