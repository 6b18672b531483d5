import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rctv._numerics.operators import difference, difference_adjoint
from rctv._numerics.periodic import PeriodicSystem

axes = st.lists(
    st.tuples(st.integers(1, 7), st.sampled_from([0, 0.01, 1, 30])), min_size=1, max_size=3
).filter(lambda axes: any(weight for _, weight in axes))


def apply(x, identity, weights):
    terms = (w * difference_adjoint(difference(x, i), i) for i, w in enumerate(weights))
    return identity * x + sum(terms)


@settings(deadline=None, derandomize=True, database=None, max_examples=60)
@given(axes, st.sampled_from([1e-3, 1, 100]))
def test_agrees_with_a_dense_solve(axes, identity):
    shape, weights = zip(*axes, strict=True)
    rhs = np.random.default_rng(0).standard_normal(shape)
    matrix = [apply(unit.reshape(shape), identity, weights).ravel() for unit in np.eye(rhs.size)]
    expected = np.linalg.solve(matrix, rhs.ravel()).reshape(shape)
    solution = PeriodicSystem(shape, np.float64, identity, weights).solve(rhs)
    np.testing.assert_allclose(solution, expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)])
def test_is_accurate_on_an_axis_longer_than_the_recursion_remembers(dtype, error):
    x = np.random.default_rng(0).standard_normal((307, 20)).astype(dtype)
    rhs = apply(x, 1, (2, 2))
    given_rhs = rhs.copy()
    solution = PeriodicSystem(x.shape, dtype, 1, (2, 2)).solve(given_rhs)
    assert solution.dtype == dtype
    np.testing.assert_allclose(solution, x, atol=error)
    np.testing.assert_array_equal(given_rhs, rhs)
