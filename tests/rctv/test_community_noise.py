"""The cases of `experiment=community`, against their definitions and the published noisy scores."""

from functools import cache

import numpy as np
import pytest

from rctv.experiments.config import noise
from rctv.metrics import band_psnr, mpsnr

noise_case = cache(noise.noise_case)

GREY = np.full((64, 512, 31), 0.5, np.float32)
# The "Noisy" row of Lai et al., ICCV 2023: means over some 50 scenes, each with one draw of noise.
PUBLISHED_SCENES = 50


@pytest.mark.parametrize(("sigma", "published"), [(30, 18.59), (50, 14.15), (70, 11.23)])
def test_gaussian_cases_score_as_published(sigma, published):
    score = mpsnr(GREY, noise_case(f"gaussian{sigma}")(GREY, 0))
    assert score == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    ("case", "published"), [("blind", 17.34), ("non_iid", 18.25), ("stripe", 17.80)]
)
def test_cases_of_random_strength_score_as_published_within_its_sampling_error(case, published):
    add_noise, clean = noise_case(case), GREY[:1]
    scores = [mpsnr(clean, add_noise(clean, seed)) for seed in range(400)]
    standard_error = np.std(scores) * np.sqrt(1 / PUBLISHED_SCENES + 1 / len(scores))
    assert np.mean(scores) == pytest.approx(published, abs=2.5 * standard_error)


def levels(case, seed):
    return 255 * 10 ** (-band_psnr(GREY, noise_case(case)(GREY, seed)) / 20)


def test_blind_has_one_level_and_non_iid_one_of_four_for_each_band():
    first, second = levels("blind", 0), levels("blind", 1)
    np.testing.assert_allclose(first, first.mean(), rtol=0.02)
    assert abs(first.mean() - second.mean()) > 1
    assert set(np.round(levels("non_iid", 0), -1)) == {10, 30, 50, 70}


@pytest.mark.parametrize(
    ("case", "striped", "dead", "impulsive"),
    [("stripe", 10, 0, 0), ("deadline", 0, 10, 0), ("impulse", 0, 0, 10), ("mixture", 10, 10, 10)],
)
def test_each_fault_has_ten_bands_of_its_own(case, striped, dead, impulsive):
    before, noisy = (noise_case(name)(GREY, 4) for name in ("non_iid", case))
    change = noisy - before
    offsets = (np.ptp(change, axis=0) < 1e-6) & (change[0] != 0)
    zeros = (noisy == 0).all(axis=0)
    salted = (noisy == 1).any(axis=(0, 1))
    assert change.any(axis=(0, 1)).sum() == striped + dead + impulsive
    for columns, bands in ((offsets, striped), (zeros, dead)):
        counts = columns.sum(axis=0)[columns.any(axis=0)]
        assert len(counts) == bands
        assert ((counts >= 26) & (counts <= 77)).all()
    assert (np.abs(change[0][offsets]) <= 0.25).all()
    assert salted.sum() == impulsive

    # As after MATLAB's imnoise, the impulse bands are clipped, and they alone.
    assert ((noisy[..., salted] >= 0) & (noisy[..., salted] <= 1)).all()
    assert noisy[..., ~salted].min() < 0
    inside = (before > 0) & (before < 1)
    shares = np.mean(change != 0, axis=(0, 1), where=inside)[salted]
    assert set(np.round(shares, 1)) <= {0.1, 0.3, 0.5, 0.7}
