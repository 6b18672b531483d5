"""The products, eigenpairs and polar factors inside the kernels of NGmeet, LLRT and KBR."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from rctv._numerics.operators import polar
from rctv.baselines._small_linalg.eigh import gram_pairs
from rctv.baselines._small_linalg.polar import completed_polar
from rctv.baselines._small_linalg.products import add_column_products, multiply, padded
from rctv.baselines.kbr._modes import contract, mode_product

pytestmark = pytest.mark.slow  # the kernels take long to compile


def normal(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


def with_spectrum(values, seed):
    vectors = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return ((vectors * values) @ vectors.T).astype(np.float32)


def assert_finds_all_above(gram, floor):
    values, vectors = gram_pairs(np.tril(gram), len(gram), floor, len(gram))
    expected, directions = np.linalg.eigh(gram.astype(np.float64))
    kept = expected > floor
    tolerance = 2e-3 * floor + 1e-5 * expected[-1]
    np.testing.assert_allclose(values, expected[kept][::-1], atol=tolerance)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(len(values)), atol=2e-3)
    truncated = (directions * expected * kept) @ directions.T
    np.testing.assert_allclose((vectors.T * values) @ vectors, truncated, atol=10 * tolerance)


@pytest.mark.parametrize("size", [1, 2, 7, 16, 17, 50, 140, 290])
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
        with_spectrum([*(9 + 2e-4 * np.arange(6)), *[0] * 54], 0),
        block_diag(with_spectrum([9] + [0] * 69, 0), with_spectrum([4] + [0.1] * 69, 1)),
    ],
    ids=["zero", "rank one", "identity", "diagonal", "repeated", "projector", "close", "blocks"],
)
def test_degenerate_matrices(gram):
    assert_finds_all_above(gram, 0.5)


@pytest.mark.parametrize("width", [8, 13, 16, 17, 24, 25, 45])
def test_multiply_has_every_tile(width):
    for rows in range(15):
        left, right, out = normal(rows, 9), normal(2, 7, width + 1), normal(2, rows, width)
        multiply(left, right, out)
        np.testing.assert_allclose(out, left[:, :7] @ right[..., :width], atol=1e-5)


def test_pairs_of_integers_are_multiplied_exactly():
    halves = np.random.default_rng(0).integers(-200, 200, (101, 40, 2), np.int16)
    pairs, out = halves.view(np.int32)[..., 0].copy(), np.zeros((37, 40), np.float32)
    add_column_products(pairs, pairs, 1.0, True, out)
    expected = np.einsum("kip,kjp->ij", halves, halves, dtype=np.int64)
    assert np.array_equal(np.tril(out), np.tril(expected[:37]))


@pytest.mark.parametrize("shape", [(1, 1, 8), (7, 5, 16), (22, 37, 32), (2, 3, 520)], ids=str)
@pytest.mark.parametrize("axis", range(3))
def test_mode_products_and_contractions(shape, axis):
    tensor, side = normal(*shape), shape[axis]
    matrix, unfolded = normal(11, side) / side, np.moveaxis(tensor, axis, 0).reshape(side, -1)
    product = mode_product(tensor, matrix, axis)
    expected = np.zeros((padded(11) if axis == 2 else 11, unfolded.shape[1]))
    expected[:11] = matrix @ unfolded
    found = np.moveaxis(product, axis, 0).reshape(expected.shape)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    overlap = contract(tensor, product, axis, False)[:side, :11]
    np.testing.assert_allclose(overlap, unfolded @ expected[:11].T, atol=1e-3)
    gram = contract(tensor, tensor, axis, True)[:side, :side]
    np.testing.assert_allclose(np.tril(gram), np.tril(unfolded @ unfolded.T), atol=1e-3)


@pytest.mark.parametrize("axis", range(3))
def test_a_product_through_no_components_is_zero(axis):
    nothing = mode_product(normal(8, 8, 8), normal(0, 8), axis)
    assert np.array_equal(mode_product(nothing, normal(8, 0), axis), np.zeros((8, 8, 8)))


@pytest.mark.parametrize("columns", [12, 35])
def test_polar_factor_is_completed_for_zero_columns(columns):
    matrix = normal(50, columns)
    np.testing.assert_allclose(completed_polar(matrix, 50, columns).T, polar(matrix), atol=1e-4)
    matrix[:, 8:] = 0
    factor = completed_polar(matrix, 50, columns).T
    np.testing.assert_allclose(factor.T @ factor, np.eye(columns), atol=1e-4)
    np.testing.assert_allclose(factor[:, :8], polar(matrix[:, :8]), atol=1e-4)
