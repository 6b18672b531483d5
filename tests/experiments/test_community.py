"""`experiment=community`, through the command line."""

import numpy as np
import pytest

from rctv.data_scripts import synthetic
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.metrics import mpsnr

pytestmark = pytest.mark.slow


def test_the_community_protocol_scales_the_whole_cube_and_clips_only_the_estimate(project):
    project.add_method("nothing", "return cube")
    done = project.bench("experiment=community", "methods=[nothing]", "noise=gaussian70,mixture")
    assert done.returncode == 0, done.stdout + done.stderr
    scores = {run.data.params["noise"]: run.data.metrics for run in project.store().search()}
    clean = synthetic.load("mosaic", scaling="cube")
    for case in ("gaussian70", "mixture"):
        noisy = noise_case(case)(clean, noise_rng("mosaic", case, 0))
        assert scores[case]["noisy_mpsnr"] == pytest.approx(mpsnr(clean, noisy))
        assert scores[case]["mpsnr"] == pytest.approx(mpsnr(clean, np.clip(noisy, 0, 1)))
