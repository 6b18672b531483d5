"""Networks of users, played by PyTorch's own layers."""

import argparse
import os
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from rctv.baselines import checkpoint
from rctv.errors import InputError, UnavailableError

torch = pytest.importorskip("torch", reason="needs the deep extra")
pytestmark = pytest.mark.usefixtures("deep_extra")

CUBE = np.random.default_rng(0).random((5, 7, 3), np.float32)
MIXING = {"_target_": "torch.nn.Conv2d", "in_channels": 3, "out_channels": 3, "kernel_size": 1}
REVERSE = {"weight": torch.eye(3).flip(0)[..., None, None], "bias": torch.zeros(3)}
PARALLEL = {f"module.{name}": value for name, value in REVERSE.items()}
ZEROS = {name: 0 * value for name, value in REVERSE.items()}
LIGHTNING = {f"model.{name}": value for name, value in REVERSE.items()}
AVERAGED = LIGHTNING | {f"ema.{name}": value for name, value in ZEROS.items()}
EXTRAS = {
    "best_psnr": np.float64(40),
    "history": np.arange(3.0),
    "options": argparse.Namespace(rate=0.1, folder=Path("runs"), share=Fraction(1, 3)),
    "callbacks": {argparse.ArgumentParser: {"best": torch.ones(1)}},
}


@pytest.fixture
def run(tmp_path):
    def save_and_denoise(content, model=MIXING, cube=CUBE, **options):
        torch.save(content, tmp_path / "net.pth")
        return checkpoint.denoise(cube, model=model, weights=tmp_path / "net.pth", **options)

    return save_and_denoise


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (REVERSE, {"multiple": 4}),
        ({"net": PARALLEL, "epoch": 50, "optimizer": {"state": {}, "lr": 0.1}}, {}),
        ({"net": ZEROS, "ema": REVERSE}, {"key": "ema"}),
        ({"net": REVERSE, **EXTRAS}, {}),
        ({"state_dict": LIGHTNING | {"loss.scale": torch.ones(1)}, **EXTRAS}, {}),
        ({"state_dict": AVERAGED}, {"key": "state_dict.model"}),
        ({"model": {"net": PARALLEL}}, {}),
        ({"model": {"net": REVERSE}, "old": ZEROS}, {"key": "model"}),
        ([REVERSE, 50], {}),
    ],
)
def test_the_usual_checkpoints_load(run, content, options):
    np.testing.assert_array_equal(run(content, **options), CUBE[..., ::-1], strict=True)


def test_a_checkpoint_in_the_old_format_loads(tmp_path):
    path = tmp_path / "old.pth"
    torch.save({"net": REVERSE, **EXTRAS}, path, _use_new_zipfile_serialization=False)
    assert np.array_equal(checkpoint.denoise(CUBE, model=MIXING, weights=path), CUBE[..., ::-1])


def test_tiles_with_enough_margin_leave_no_seams(run):
    model = MIXING | {"kernel_size": 5, "padding": 2}
    state = torch.nn.Conv2d(3, 3, 5).state_dict()
    whole = run(state, model)
    np.testing.assert_allclose(run(state, model, tile=2, margin=2), whole, atol=1e-6)
    assert np.abs(run(state, model, tile=2, margin=1) - whole).max() > 0.01


def test_a_network_of_three_bands_takes_more_in_windows_and_fewer_mirrored(run):
    cube = np.random.default_rng(0).random((4, 5, 7), np.float32)
    expected = cube[..., [2, 1, 0, 5, 4, 3, 4]]
    expected[..., 4:6] = (expected[..., 4:6] + cube[..., [6, 5]]) / 2
    np.testing.assert_allclose(run(REVERSE, cube=cube, bands=3), expected)
    np.testing.assert_array_equal(run(REVERSE, cube=cube[..., :2], bands=3), cube[..., [1, 1]])


def test_a_volume_has_its_bands_as_depth(run):
    model = {"_target_": "torch.nn.Conv3d", "in_channels": 1, "out_channels": 1, "bias": False}
    model |= {"kernel_size": [3, 1, 1], "padding": "same"}
    next_band = {"weight": torch.tensor([0.0, 0, 1]).reshape(1, 1, 3, 1, 1)}
    np.testing.assert_array_equal(run(next_band, model, layout="volume")[..., :2], CUBE[..., 1:])


def test_the_network_runs_in_evaluation_mode_with_the_files_latest_weights(tmp_path):
    from safetensors.torch import save_file

    model = {"_target_": "torch.nn.BatchNorm2d", "num_features": 3}
    state, path = torch.nn.BatchNorm2d(3).state_dict(), tmp_path / "net.safetensors"
    for mean in (0.25, 0.5):
        save_file(state | {"running_mean": torch.full([3], mean)}, path)
        os.utime(path, (mean, mean))
        estimate = checkpoint.denoise(CUBE, model=model, weights=path)
        np.testing.assert_allclose(estimate, CUBE - mean, atol=1e-5)


def test_code_in_a_checkpoint_is_not_run(run, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.makedirs, (str(tmp_path / "made"),)

    with pytest.raises(InputError, match="only unpickling"):
        run({"net": REVERSE, "options": MakesAFolder()})
    assert not (tmp_path / "made").exists()


def test_a_class_that_a_checkpoint_names_is_neither_imported_nor_called(tmp_path, monkeypatch):
    (tmp_path / "their_options.py").write_text("class Options(dict): pass")
    monkeypatch.syspath_prepend(tmp_path)

    class Touches:
        def __reduce__(self):
            return open, (str(tmp_path / "made"), "w")

    content = {"net": REVERSE, "options": __import__("their_options").Options(a=1), "x": Touches()}
    torch.save(content, tmp_path / "net.pth")
    del sys.modules["their_options"]
    estimate = checkpoint.denoise(CUBE, model=MIXING, weights=tmp_path / "net.pth")
    assert np.array_equal(estimate, CUBE[..., ::-1])
    assert "their_options" not in sys.modules and not (tmp_path / "made").exists()


def test_a_pytorch_with_an_unsafe_reader_reads_no_checkpoint(run, monkeypatch):
    monkeypatch.setattr(torch, "__version__", torch.torch_version.TorchVersion("2.5.1"))
    with pytest.raises(UnavailableError, match="Upgrade"):
        run(REVERSE)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ({"net": ZEROS, "ema": REVERSE}, {}, "one of net, ema"),
        ({"state_dict": AVERAGED}, {}, "one of state_dict.model, state_dict.ema"),
        ({"net": REVERSE}, {"key": "ema"}, "one of net"),
        ({"net": torch.nn.Conv2d(3, 3, 1)}, {}, "Give a state_dict"),
        (REVERSE, {"tile": 0}, "tile"),
        ({"weight": REVERSE["weight"]}, {}, "does not fit.*bias"),
        (REVERSE, {"model": {"_target_": "torch.nn.Nothing"}}, "Cannot build"),
        (REVERSE, {"model": MIXING | {"stride": 2}}, r"returned \(1, 3, 3, 4\)"),
        (REVERSE, {"layout": "volume"}, "Check layout"),
        (REVERSE, {"cube": CUBE * 255}, r"about \[0, 1\]"),
        (REVERSE | {"bias": torch.full([3], 100.0)}, {}, "units"),
    ],
)
def test_a_misfit_is_explained(run, content, options, message):
    with pytest.raises(InputError, match=message):
        run(content, **options)
