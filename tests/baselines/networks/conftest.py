from dataclasses import replace

import pytest

from rctv.baselines._networks.recipe import Recipe

NAMES = ["grn_net", "hsi_cnn", "hsi_denet"]
TINY = Recipe(
    steps=24,
    batch=2,
    patch=12,
    loss="rmse",
    adam_rate=1e-3,
    adam_betas=[0.9, 0.99],
    muon_rate=0.02,
    rate_curve=[[0, 1], [1, 0.1]],
    bypass=True,
    scales=[1, 0.7],
    vary_spectra=True,
    held_out=16,
    bfloat16=True,
    seed=0,
)


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def architecture(name):
    pytest.importorskip("torch", reason="needs the deep extra")
    from rctv.baselines._networks.trained import ARCHITECTURES

    return ARCHITECTURES[name]


@pytest.fixture
def recipe():
    """Makes a tiny recipe, with any changes."""
    return lambda **changes: replace(TINY, **changes)
