import sys
from importlib.metadata import distribution

import pytest

import rctv


@pytest.mark.parametrize("script", distribution("rctv-hsi").entry_points, ids=lambda one: one.name)
def test_every_command_gives_its_version(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script.name, "--version"])
    with pytest.raises(SystemExit) as stop:
        sys.exit(script.load()())
    assert not stop.value.code
    assert capsys.readouterr().out.split() == [script.name, rctv.__version__]
