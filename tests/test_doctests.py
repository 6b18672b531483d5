"""Every example in a docstring gives what it says."""

import doctest
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def modules_with_examples():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            if b">>> " in path.read_bytes():
                inner = path.relative_to(ROOT / folder).with_suffix("").parts
                yield ".".join([package, *inner]).removesuffix(".__init__")


def case(name):
    compiles = name.startswith(("rctv.baselines", "rctv.priors", "rctv._blind", "rctv._scene"))
    return pytest.param(name, marks=[pytest.mark.slow] * compiles)


@pytest.mark.parametrize("name", list(map(case, modules_with_examples())))
def test_the_examples_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    result = doctest.testmod(import_module(name), verbose=False, optionflags=flags)
    assert result.failed == 0
    if result.attempted == 0:
        pytest.skip(f"every example of {name} is marked +SKIP")


def test_the_search_finds_packages_and_modules():
    assert {"rctv.noise", "rctv.metrics", "rctv.baselines.command"} <= {*modules_with_examples()}
