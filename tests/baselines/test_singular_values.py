import numpy as np
import pytest

from rctv.baselines._shared.planes import shrink_bands, spectral_norm
from rctv.baselines._shared.shrinkage import logsh, soft_leading


@pytest.mark.parametrize("rank", [None, 2])
def test_shrinking_through_the_gram_matrix_is_shrinking_the_svd(rank):
    planes = np.random.default_rng(0).standard_normal((6, 41, 53))
    left, values, right = np.linalg.svd(planes.reshape(6, -1), full_matrices=False)
    assert spectral_norm(planes) == pytest.approx(values[0])
    expected = left[:, :rank] * np.maximum(values - values[4], 0)[:rank] @ right[:rank]
    shrink_bands(planes, soft_leading(values[4], rank), out=planes)
    np.testing.assert_allclose(planes.reshape(6, -1), expected, atol=1e-10)


def test_log_shrinkage_is_the_outer_stationary_point_of_its_cost():
    x, c = np.linspace(-5, 5, 100), 0.7
    shrunk, kept = logsh(x, c), x**2 > 4 * c
    np.testing.assert_allclose(shrunk[kept] + c / shrunk[kept], x[kept])
    assert (np.abs(shrunk[kept]) > c**0.5).all()
    assert not shrunk[~kept].any()
