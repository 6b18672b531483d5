"""The low-rank and TV baselines against what their authors' MATLAB programs make of two cubes."""

import numpy as np
import pytest

from rctv.baselines import ctv_rpca, e3dtv, lrmr, lrtdtv, lrtfdfr, wnnm_rpca
from rctv.metrics import mpsnr

# The original's parameters, and its MPSNR on each cube.
ORIGINALS = {
    wnnm_rpca: ({"weight": 0.02}, {"synthetic": 25.821, "flowers": 28.505}),
    ctv_rpca: (
        {"sparsity": 3, "spectral_weight": 1, "growth": 1.5},
        {"synthetic": 26.988, "flowers": 33.535},
    ),
    lrmr: (
        {"rank": 3, "threshold": 0.1, "patch": 20, "step": 8, "iterations": 101},
        {"synthetic": 24.69, "flowers": 31.57},
    ),
    lrtdtv: (
        {"rank": 4, "spatial_rank": 0.8, "lam": 10, "spectral_weight": 1},
        {"synthetic": 30.46, "flowers": 33.68},
    ),
    e3dtv: ({"rank": 4, "tau": 0.5}, {"synthetic": 31.50, "flowers": 34.56}),
    lrtfdfr: (
        {"rank": 8, "tau": 0.2, "lam": 0.01, "mu": 0.04, "beta": 150, "iterations": 50},
        {"synthetic": 34.06, "flowers": 35.51},
    ),
}

every_method = pytest.mark.parametrize("module", ORIGINALS, ids=lambda module: module.__name__)


@pytest.fixture(params=["synthetic", "flowers"])
def cube(request, reference):
    if request.param == "synthetic":
        return request.param, reference
    return request.param, request.getfixturevalue("flowers_crop")


def score(module, name, arrays, parameters):
    # On the small cube, one seed of LRMR differs from the next by up to 0.9 dB.
    draws = (
        [{"seed": seed} for seed in range(10)] if (module, name) == (lrmr, "synthetic") else [{}]
    )
    estimates = (module.denoise(arrays["mixed"], **parameters, **draw) for draw in draws)
    return np.mean([mpsnr(arrays["clean"], estimate) for estimate in estimates])


@every_method
@pytest.mark.slow
def test_scores_as_the_original_does_and_no_worse_by_default(module, cube):
    parameters, originals = ORIGINALS[module]
    ours = score(module, *cube, parameters)
    assert ours == pytest.approx(originals[cube[0]], abs=0.3)
    assert score(module, *cube, {}) >= ours


@pytest.mark.parametrize("module", [wnnm_rpca, ctv_rpca], ids=["wnnm_rpca", "ctv_rpca"])
@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=pytest.mark.slow)])
def test_matches_the_whole_output_of_the_original(module, dtype, reference):
    estimate = module.denoise(reference["mixed"].astype(dtype), **ORIGINALS[module][0])
    assert estimate.dtype == dtype
    original = reference[module.__name__.rpartition(".")[2]]
    np.testing.assert_allclose(estimate, original, rtol=0, atol=1e-4)
