import numpy as np
import pytest

import rctv
from rctv._solver import data_term
from rctv._solver.products import multiply, multiply_transposed


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("rank", [1, 2, 3, 4, 8])
def test_the_products_equal_numpy(rank, loops):
    rng = np.random.default_rng(rank)
    basis, coefficients, block = (rng.random(shape) for shape in ((7, rank), (rank, 37), (7, 37)))
    wide, narrow = np.full_like(block, np.nan), np.full_like(basis, np.nan)
    multiply(basis, coefficients, wide, loops)
    multiply_transposed(block, coefficients, narrow, loops)
    np.testing.assert_allclose(wide, basis @ coefficients, rtol=1e-13)
    np.testing.assert_allclose(narrow, block @ coefficients.T, rtol=1e-13)


@pytest.mark.parametrize("schedule", ["paper", "authors", "fast"])
def test_the_solution_does_not_depend_on_who_multiplies(schedule, monkeypatch):
    rng = np.random.default_rng(0)
    cube = rng.random((33, 29, 4)) @ rng.random((4, 70)) / 2 + rng.normal(0, 0.05, (33, 29, 70))
    results = []
    for loops in (False, True):
        monkeypatch.setattr(data_term, "loops_are_quicker", lambda rank, loops=loops: loops)
        results.append(rctv.solve(cube, rank=4, tau=0.3, schedule=schedule).denoised)
    np.testing.assert_allclose(*results, atol=1e-8)
