"""The recipes of docs/outside-methods.md, as they are printed."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from rctv.data_scripts import synthetic
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.metrics import mpsnr

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs" / "outside-methods.md"


def block(language, holding=""):
    blocks = re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    (found,) = (text for text in blocks if holding in text)
    return found


def scores_after_recipe(workspace, method):
    """Runs the page's command for `method`, and gives the MPSNR of all runs, oldest first."""
    words = shlex.split(block("sh", f"method={method}").replace("\\\n", ""))
    done = workspace.run("bench", *words[words.index("rctv-bench") + 1 :])
    assert done.returncode == 0, done.stdout + done.stderr
    runs = sorted(workspace.store().search(), key=lambda run: run.info.start_time)
    return [run.data.metrics["mpsnr"] for run in runs]


@pytest.fixture(scope="module")
def scene():
    clean = synthetic.load("mosaic")
    return clean, noise_case("a")(clean, noise_rng("mosaic", "a", 0))


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_an_octave_script_is_scored(project, scene):
    clean, noisy = scene
    pixels = noisy.reshape(-1, 31).astype(float)
    basis = np.linalg.svd(pixels, full_matrices=False).Vh[:4]
    expected = (pixels @ basis.T @ basis).reshape(noisy.shape)
    (project.folder / "low_rank.m").write_text(block("matlab"))
    scores = scores_after_recipe(project, "command")
    assert scores == pytest.approx([mpsnr(clean, expected)], abs=1e-4)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_the_matlab_config_works_with_octave_in_its_place(project, scene):
    folder = project.folder
    (folder / "toolbox").mkdir()
    (folder / "mine.m").write_text("function y = mine(x)\n  y = x / 2;\nend\n")
    config = block("yaml").replace("matlab, -batch", "octave-cli, --eval")
    (folder / "conf" / "method").mkdir(parents=True, exist_ok=True)
    (folder / "conf" / "method" / "mine.yaml").write_text(config.replace("save(", "save('-v7', "))
    done = project.bench("method=mine", "noise=a")
    assert done.returncode == 0, done.stdout + done.stderr
    (run,) = project.store().search()
    assert run.data.metrics["mpsnr"] == pytest.approx(mpsnr(scene[0], scene[1] / 2))


def test_a_checkpoint_is_scored_and_run_again_when_its_class_is_edited(project, scene, deep_extra):
    import torch

    clean, noisy = scene
    state = {"noise.weight": torch.zeros(31, 31, 3, 3), "noise.bias": torch.full([31], 0.125)}
    torch.save({"net": state, "epoch": 3}, project.folder / "my_net.pth")
    for text in (block("python"), block("python").replace("noisy - ", "noisy + 2 * ")):
        (project.folder / "my_net.py").write_text(text)
        scores = scores_after_recipe(project, "checkpoint")
    assert scores == pytest.approx([mpsnr(clean, noisy + shift) for shift in (-0.125, 0.25)])
