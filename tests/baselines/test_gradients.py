import numpy as np
import pytest

from rctv._numerics.operators import difference, difference_adjoint, soft
from rctv.baselines._shared.gradients import (
    GradientSystem,
    add_adjoints,
    add_differences,
    shrink_differences,
)

WEIGHTS = (0.5, 1.0, 2.0)


@pytest.fixture(params=[(5, 7, 6), (1, 2, 3), (3, 1, 1)], ids=str)
def arrays(request):
    values = np.random.default_rng(0).standard_normal((4, *request.param), np.float32)
    return values[0], values[1:]


def differences(planes):
    return np.stack([difference(planes, axis) for axis in range(3)])


def test_fused_differences_are_the_plain_ones(arrays):
    planes, fields = arrays
    expected = 0.5 * fields - 2 * differences(planes)
    add_differences(fields, planes, keep=0.5, scale=-2)
    np.testing.assert_allclose(fields, expected, atol=1e-5)


@pytest.mark.parametrize("first_axis", [0, 1])
def test_fused_adjoints_are_the_plain_ones(arrays, first_axis):
    planes, fields = arrays
    expected = planes + sum(
        WEIGHTS[axis] * difference_adjoint(fields[axis], axis) for axis in range(first_axis, 3)
    )
    add_adjoints(planes, fields[first_axis:], WEIGHTS[first_axis:], out=planes)
    np.testing.assert_allclose(planes, expected, atol=1e-5)


def test_fused_shrinkage_is_one_step_of_admm(arrays):
    planes, multipliers = arrays
    shifted = differences(planes) + multipliers
    shrunk = soft(shifted, np.reshape(WEIGHTS, (3, 1, 1, 1)))
    fields = np.empty_like(multipliers)
    shrink_differences(planes, multipliers, fields, WEIGHTS, growth=1.5)
    np.testing.assert_allclose(multipliers, (shifted - shrunk) / 1.5, atol=1e-5)
    np.testing.assert_allclose(fields, shrunk - multipliers, atol=1e-5)


def test_the_solve_inverts_the_system(arrays):
    x = arrays[0]
    values = x + sum(w * difference_adjoint(difference(x, i), i) for i, w in enumerate(WEIGHTS))
    GradientSystem(x.shape, x.dtype, WEIGHTS).solve(values, np.empty_like(x))
    np.testing.assert_allclose(values, x, atol=1e-5)
