from functools import partial

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from rctv.errors import InputError
from rctv.metrics import held_out_gain
from rctv.metrics._held_out import held_out


def clean_cube(bands=35, side=40):
    rng = np.random.default_rng(0)
    images = gaussian_filter(rng.standard_normal((side, side + 4, 3)), (3, 3, 0))
    cube = images @ gaussian_filter1d(rng.random((3, bands)), 4)
    return (cube - cube.min()) / np.ptp(cube)


def noisy_cube(bands=35, seed=1):
    clean = clean_cube(bands)
    return clean + np.random.default_rng(seed).normal(0, 0.05, clean.shape)


def blur(cube, sigma=1.0):
    return gaussian_filter(cube, (sigma, sigma, 0))


def test_the_gain_follows_its_definition_from_one_call_that_never_sees_the_runs():
    cube, given = noisy_cube(), []
    result = held_out(cube, lambda shown: given.append(shown) or blur(shown))
    hidden = [centre + step for centre in (5, 18, 31) for step in range(-2, 3)]
    assert len(given) == 1
    np.testing.assert_array_equal(given[0], np.delete(cube, hidden, axis=2))

    def error(source, centre):
        sides = source[..., [centre - 3, centre + 3]].reshape(-1, 2)
        design = np.column_stack([sides, np.ones(len(sides))])
        return np.linalg.lstsq(design, cube[..., centre].ravel())[1][0]

    expected = [10 * np.log10(error(cube, c) / error(blur(cube), c)) for c in (5, 18, 31)]
    assert result.bands.tolist() == [5, 18, 31]
    np.testing.assert_allclose(result.gains, expected)
    assert held_out_gain(cube, blur) == pytest.approx(np.mean(expected))


def test_help_scores_above_zero_and_harm_below():
    cube = noisy_cube()
    assert held_out_gain(cube, blur) > 1 > held_out_gain(cube, np.copy) == 0
    assert held_out_gain(cube, np.zeros_like) < held_out_gain(cube, partial(blur, sigma=8)) < 0


def test_noise_that_neighbouring_bands_share_needs_the_wide_run():
    clean = clean_cube()
    noise = np.random.default_rng(1).normal(0, 0.1, clean.shape)
    cube = clean + gaussian_filter1d(noise, 0.8, axis=2)
    assert held_out_gain(cube, blur, width=1) < 0 < held_out_gain(cube, blur)


def test_units_do_not_matter_and_the_cube_is_not_modified():
    cube = noisy_cube()
    scaled = cube * np.geomspace(1e-9, 1e9, 35)
    kept = scaled.copy()

    def in_place(shown):
        shown[:] = blur(shown)
        return shown

    assert held_out_gain(scaled, in_place) == pytest.approx(held_out_gain(cube, blur))
    np.testing.assert_array_equal(scaled, kept)


def test_bad_bands_are_dropped_before_any_is_hidden():
    cube = noisy_cube()
    spoilt = np.insert(cube, [2, 5, 18], [np.nan, -32768, np.nan], axis=2)
    spoilt[:3, :, 20] = np.random.default_rng(2).random((3, 44))
    result = held_out(spoilt, blur)
    assert result.bands.tolist() == [7, 21, 34]
    assert result.gain == pytest.approx(held_out_gain(cube, blur))


@pytest.mark.parametrize("kind", ["nan", "infinite", "masked", "fill"])
def test_invalid_values_reach_neither_the_denoiser_nor_the_score(kind):
    cube = noisy_cube()
    invalid = np.random.default_rng(2).random(cube.shape) < 0.02 * (kind != "fill")
    invalid[:, :6] = True
    spoilt = np.where(invalid, {"nan": np.nan, "infinite": np.inf}.get(kind, -9999), cube)
    if kind == "masked":
        spoilt = np.ma.array(spoilt, mask=invalid)
    assert held_out_gain(spoilt, blur) == pytest.approx(held_out_gain(cube[:, 6:], blur), abs=0.1)


def test_counts_stay_whole_and_almost_empty_bands_are_not_scored():
    counts = np.random.default_rng(1).poisson(8 * clean_cube()).astype(np.uint8)
    counts[..., 15:22] = 0
    counts[9, 9, 15:22] = 1
    given = []
    result = held_out(counts, lambda shown: given.append(shown) or blur(shown))
    assert given[0].dtype == np.float32 and (given[0] % 1 == 0).all()
    assert result.bands.tolist() == [5, 31] and result.gain > 0.1


def test_more_passes_predict_more_bands():
    assert held_out(noisy_cube(), blur, passes=2).bands.tolist() == [5, 11, 18, 24, 31]
    assert held_out(noisy_cube(), blur, passes=13).bands.tolist() == list(range(3, 32))


def test_the_standard_error_is_the_spread_over_draws_of_noise():
    results = [held_out(noisy_cube(seed=seed), blur) for seed in range(30)]
    stated = np.mean([result.standard_error for result in results])
    assert stated == pytest.approx(np.std([result.gain for result in results]), rel=0.35)


@pytest.mark.parametrize(
    ("cube", "denoiser", "options", "message"),
    [
        (noisy_cube(8), blur, {}, "at least 9 bands.*has 8"),
        (np.full((9, 9, 20), np.nan), blur, {}, "has 0"),
        (noisy_cube()[:3, :3], blur, {}, "larger crop"),
        (noisy_cube()[0], blur, {}, "3 axes"),
        (noisy_cube(), noisy_cube(), {}, "must be a function"),
        (noisy_cube(), lambda _: noisy_cube(), {}, r"not \(40, 44, 35\)"),
        (noisy_cube(), lambda _: None, {}, "not NoneType"),
        (noisy_cube(), lambda cube: cube * np.nan, {}, "returned NaN"),
        (noisy_cube(), blur, {"width": 4}, "odd"),
        (noisy_cube(), blur, {"passes": 0}, "passes"),
    ],
)
def test_refusals(cube, denoiser, options, message):
    with pytest.raises(InputError, match=message):
        held_out_gain(cube, denoiser, **options)
