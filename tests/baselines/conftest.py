from dataclasses import replace

import pytest

from rctv.baselines._networks.training.recipe import Recipe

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


@pytest.fixture(scope="session")
def recipe():
    """Makes a tiny training recipe, with any changes."""
    return lambda **changes: replace(TINY, **changes)
