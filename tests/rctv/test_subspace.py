import numpy as np
import pytest

import rctv
from rctv.errors import InputError

SIGMA = np.linspace(0.01, 0.03, 60)


@pytest.fixture
def planted():
    rng = np.random.default_rng(0)
    return rng.random((80, 70, 4)) @ rng.random((4, 60)) + SIGMA * rng.normal(size=(80, 70, 60))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_rank_and_noise_of_a_planted_model_are_found_in_any_unit(planted, unit):
    assert rctv.hysime(unit * planted).rank == 4
    assert np.median(rctv.estimate_noise(unit * planted) / (unit * SIGMA)) == pytest.approx(1, 0.05)


def test_noise_is_the_residual_of_a_regression_on_the_other_bands(planted):
    pixels = planted.reshape(-1, 60)
    squares = np.linalg.lstsq(pixels[:, 1:], pixels[:, 0])[1][0]
    assert rctv.estimate_noise(planted)[0] == pytest.approx(np.sqrt(squares / len(pixels)), 1e-5)


def test_flat_empty_and_twin_bands_do_no_harm(planted):
    planted[..., 0], planted[..., 1], planted[..., 3] = 2, np.nan, planted[..., 2]
    planted[5, 5, 9] = np.nan
    sigma = rctv.estimate_noise(planted)
    assert sigma[:2].tolist() == [0, 0]
    np.testing.assert_allclose(sigma[2:], SIGMA[2:], rtol=0.3)


def test_fewer_pixels_than_bands_are_refused(planted):
    with pytest.raises(InputError, match="more complete pixels than bands"):
        rctv.hysime(planted[:5, :5])
