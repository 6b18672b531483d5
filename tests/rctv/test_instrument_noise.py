"""The cases of `experiment=instrument`, measured against their definitions."""

import numpy as np
import pytest

from rctv import noise
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case

GREY = np.full((120, 150, 24), 0.5, np.float32)


def added(case, clean=GREY):
    return noise_case(case)(clean, 0) - clean


def neighbour_correlation(values, axis):
    turned = np.moveaxis(values, axis, 0)
    return np.mean(turned[1:] * turned[:-1]) / np.mean(values**2)


@pytest.mark.parametrize(
    ("case", "across_pixels", "across_bands"),
    [
        ("white", 0, 0),
        ("bilinear", 0.5, 0),
        ("blurred", np.exp(-1 / 4), 0),
        ("nearest", 0.2, 0),
        ("spectral", 0, np.exp(-1 / (4 * 0.8**2))),
    ],
)
def test_filtered_noise_has_its_level_and_correlations(case, across_pixels, across_bands):
    values = added(case)
    assert values.std() == pytest.approx(0.05, rel=0.02)
    found = [neighbour_correlation(values, axis) for axis in range(3)]
    np.testing.assert_allclose(found, [across_pixels, across_pixels, across_bands], atol=0.015)


def test_filtered_noise_has_its_level_at_the_borders_too():
    part = noise.CorrelatedGaussian(1, blur=1, band_blur=2, shift=0.3, enlarge=1.5)
    draws = np.array([part(np.zeros((3, 1, 2)), seed) for seed in range(600)])
    np.testing.assert_allclose(draws.std(axis=0), 1, atol=0.1)


@pytest.mark.parametrize("peak", [3, 30])
def test_photons_are_whole_and_their_variance_is_their_mean(peak):
    counts = noise_case(f"photons{peak}")(GREY, 0) * peak
    np.testing.assert_allclose(counts, np.rint(counts), atol=1e-4)
    np.testing.assert_allclose([counts.mean(), counts.var()], peak / 2, rtol=0.01)


def test_clipping_raises_the_mean_of_black():
    values = added("clipped", np.zeros_like(GREY))
    assert values.min() == 0
    assert values.mean() == pytest.approx(0.1 / np.sqrt(2 * np.pi), rel=0.01)


@pytest.mark.parametrize(
    ("case", "value", "level", "across_bands"),
    [
        ("every_column", 0.5, 0.05, 0),
        ("shared_columns", 0.5, 0.05, 1),
        ("column_gains", 0.3, 0.03, 0),
        ("column_gains", 1.0, 0.1, 0),
    ],
)
def test_columns_lie_under_the_grain(case, value, level, across_bands):
    values = added(case, np.full_like(GREY, value))
    offsets = values.mean(axis=0)
    assert offsets.std() == pytest.approx(level, rel=0.12)
    assert neighbour_correlation(offsets, 1) == pytest.approx(across_bands, abs=0.05)
    assert (values - offsets).std() == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("slope", [0.25, -1])
def test_slanted_lines_follow_their_slope(slope):
    values = noise.LineOffsets(0.1, share=0.2, slope=slope)(np.zeros_like(GREY), 0)
    moved = np.roll(values[:-8], int(8 * slope), axis=1)
    np.testing.assert_array_equal(values[8:, 8:-8], moved[:, 8:-8])
    assert np.mean(values != 0) == pytest.approx(0.2, abs=0.02)
    assert values[values != 0].std() == pytest.approx(0.1, rel=0.1)


def test_banding_is_a_sine_down_the_rows_with_a_phase_for_each_band():
    angles = 0.9 * np.arange(len(GREY))
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    sine, cosine = np.linalg.lstsq(waves, added("banding").mean(axis=1))[0]
    np.testing.assert_allclose(np.hypot(sine, cosine), 0.05, rtol=0.02)
    assert np.ptp(np.arctan2(cosine, sine)) > 4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: noise.CorrelatedGaussian(0.1, blur=1e6), "at most"),
        (lambda: noise.CorrelatedGaussian(0.1, shift=2), "fraction"),
        (lambda: noise.CorrelatedGaussian(0.1, enlarge=0.5), "at least 1"),
        (lambda: noise.Photons(0), "above 0"),
        (lambda: noise.Photons(1e30), "too many"),
        (lambda: noise.Clip(1, 0), "below high"),
        (lambda: noise.LineOffsets(0.1, slope=3), "slope"),
        (lambda: noise.LineGains(0.1, shared="no"), "true or false"),
        (lambda: noise.Banding(0.1, 0), "period"),
        (lambda: noise.Gaussian(noise.OneOf([])), "list of numbers"),
        (lambda: noise.SaltAndPepper(noise.OneOf([0.1, 3])), "fraction"),
        (lambda: noise.RandomBands([noise.Clip()] * 3, groups=2), "at least 3"),
        (lambda: noise.RandomBands([noise.Clip()], groups=30), "24 bands"),
    ],
)
def test_bad_settings_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()(GREY, 0)
