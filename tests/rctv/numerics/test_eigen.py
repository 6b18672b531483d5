import numpy as np
import pytest

from rctv._numerics.eigen import eigenpairs_above, row_products


def with_spectrum(values, seed):
    vectors = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return ((vectors * values) @ vectors.T).astype(np.float32)


def assert_finds_all_above(gram, floor):
    values, vectors = eigenpairs_above(gram, floor)
    expected, directions = np.linalg.eigh(gram.astype(np.float64))
    kept = expected > floor
    tolerance = 2e-3 * floor + 1e-5 * expected[-1]
    np.testing.assert_allclose(values, expected[kept][::-1], atol=tolerance)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(len(values)), atol=2e-3)
    truncated = (directions * expected * kept) @ directions.T
    np.testing.assert_allclose((vectors.T * values) @ vectors, truncated, atol=10 * tolerance)


@pytest.mark.parametrize("size", [1, 2, 7, 16, 17, 50, 140])
@pytest.mark.parametrize("share", [0, 0.05, 0.5, 1])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_finds_the_pairs_above_the_floor(size, share, scale):
    rng = np.random.default_rng(size)
    above = np.arange(size) < share * size
    values = np.where(above, 1.1 * 30 ** rng.random(size), 0.9 * rng.random(size))
    assert_finds_all_above(with_spectrum(scale * values, size), float(scale))


@pytest.mark.parametrize(
    "gram",
    [
        np.zeros((40, 40), np.float32),
        np.ones((40, 40), np.float32),
        3 * np.eye(40, dtype=np.float32),
        np.diag(np.arange(40, dtype=np.float32)),
        with_spectrum([9] * 3 + [4] * 5 + [0] * 52, 0),
        with_spectrum([9] * 30 + [0] * 30, 0),
    ],
    ids=["zero", "rank one", "identity", "diagonal", "repeated", "projector"],
)
def test_degenerate_matrices(gram):
    assert_finds_all_above(gram, 0.5)


@pytest.mark.parametrize("shape", [(1, 3), (50, 9), (101, 130)])
def test_row_products(shape):
    matrix = np.random.default_rng(0).random(shape, np.float32)
    np.testing.assert_allclose(row_products(matrix), matrix @ matrix.T, rtol=1e-5)
