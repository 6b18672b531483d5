import numpy as np
import pytest
from scipy.optimize import minimize

from rctv._numerics.rof import rof, zero_dual


@pytest.mark.parametrize("weights", [(0.3, 0.3), (0.1, 0.6)])
def test_rof_reaches_the_minimum(weights):
    rng = np.random.default_rng(0)
    image = 3 * rng.random((5, 6), np.float32)
    weight = rng.uniform(*weights, image.shape).astype(np.float32)

    def energy(flat):
        x = flat.reshape(5, 6)
        down, across = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
        return np.sum((x - image) ** 2 / 2 + weight * np.sqrt(down**2 + across**2 + 1e-12))

    ours = rof(image, weight, 500, zero_dual(image)).astype(float)
    assert energy(ours.ravel()) < minimize(energy, image.ravel().astype(float)).fun + 1e-4


def test_short_calls_that_share_a_dual_field_reach_the_same_minimum():
    image = np.random.default_rng(1).random((9, 7), np.float32)
    weight, dual = np.full_like(image, 0.1), zero_dual(image)
    expected = rof(image, weight, 1000, zero_dual(image))
    results = [rof(image, weight, 6, dual) for _ in range(200)]
    assert np.abs(results[0] - expected).max() > 1e-2
    np.testing.assert_allclose(results[-1], expected, atol=1e-3)
