import inspect
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rctv
from rctv._methods import rctv as rctv_method
from rctv._numerics.operators import difference, difference_adjoint, soft
from rctv._solver import SCHEDULES, admm
from rctv._solver.algorithm1 import algorithm1
from rctv._solver.fast_reference import fast_reference
from rctv._solver.kernels import data_term
from rctv._solver.kernels.tv_dual import TvDual
from rctv._solver.kernels.tv_term import TvTerm
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case, noise_rng
from rctv.metrics import mpsnr

MIXED = {"rank": 5, "tau": 0.8}
GAUSSIAN = {"rank": 5, "tau": 0.2, "beta": 1.0, "lam": 100.0}


def solve_reference(cube, *, schedule, **parameters):
    if schedule == "fast":
        return fast_reference(cube, **parameters)
    return algorithm1(cube, schedule=SCHEDULES[schedule], **parameters)


def random_cube(shape, seed=0):
    return np.random.default_rng(seed).random(shape)


@pytest.fixture
def small_tasks(monkeypatch):
    """Shares even a small cube among several tasks."""
    monkeypatch.setattr(data_term, "_TASK_VALUES", 1 << 14)


def fast_less_authors(clean, noisy, **parameters):
    fast, authors = (
        rctv.solve(noisy.astype(np.float32), schedule=schedule, **parameters)
        for schedule in ("fast", "authors")
    )
    assert 3 * fast.iterations < authors.iterations
    return mpsnr(clean, fast.denoised) - mpsnr(clean, authors.denoised)


def patches(spectra, side=96):
    """Squares of 12 pixels, each a mixture of the spectra."""
    shares = np.random.default_rng(0).dirichlet([0.5] * len(spectra), (side // 12, side // 12))
    return shares.repeat(12, axis=0).repeat(12, axis=1) @ spectra


@pytest.mark.parametrize("solver", [rctv.solve, solve_reference])
@pytest.mark.parametrize(("noise", "parameters"), [("mixed", MIXED), ("gaussian", GAUSSIAN)])
def test_authors_schedule_reproduces_the_matlab_release(reference, solver, noise, parameters):
    result = solver(reference[noise].astype(float), schedule="authors", **parameters)
    np.testing.assert_allclose(result.denoised, reference[f"rctv_{noise}"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("schedule", ["paper", "authors", "fast"])
@pytest.mark.parametrize("shape", [(37, 53, 7), (1, 29, 5), (31, 1, 5), (2, 2, 9), (63, 67, 35)])
@pytest.mark.usefixtures("small_tasks")
def test_kernels_agree_with_the_equations(schedule, shape):
    cube, parameters = random_cube(shape), {"rank": 3, "tau": (0.05, 0.1), "schedule": schedule}
    ours, oracle = rctv.solve(cube, **parameters), solve_reference(cube, **parameters)
    assert ours.iterations == oracle.iterations
    np.testing.assert_allclose(ours.denoised, oracle.denoised, atol=1e-7)
    np.testing.assert_allclose(ours.residuals, oracle.residuals, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "case"),
    [("pompoms", "a"), ("beads", "b"), ("cloth", "c"), ("face", "d"), ("clay", "e"), ("clay", "f")],
)
@pytest.mark.slow
def test_fast_keeps_up_with_authors_on_the_tuning_scenes(load_cave, name, case):
    parameters = {**(GAUSSIAN if case in "ab" else MIXED), "rank": 6}
    clean = load_cave(name, size=[256, 256])
    noisy = noise_case(case)(clean, noise_rng(name, case, 1))
    assert fast_less_authors(clean, noisy, **parameters) > -0.3


@pytest.mark.parametrize("axis", [0, 1])
def test_a_band_with_dead_lines_gets_no_basis_vector_to_itself(axis):
    clean = patches(0.5 + 0.4 * np.cos(np.outer([0, 2, 5], np.linspace(0, 1, 31))))
    rng = np.random.default_rng(0)
    noisy = clean + rng.normal(0, 0.1, clean.shape)
    for band in range(10, 20):
        for first in rng.integers(0, 96, 5):
            np.moveaxis(noisy, axis, 0)[first : first + 3, :, band] = 0
    basis = rctv.solve(noisy, **MIXED).basis
    assert np.sum(basis**2, axis=1).max() < 0.5  # `authors` reaches 0.98


def test_the_manual_shows_the_algorithm_that_is_tested():
    manual = Path(__file__).parents[2] / "docs" / "solver.md"
    assert inspect.getsource(algorithm1) in manual.read_text("utf-8")


@pytest.mark.slow
def test_fast_keeps_jagged_spectra_and_a_feature_of_one_band():
    clean = patches(np.vstack([random_cube((4, 31)), np.eye(31)[15]]))
    noisy = clean + np.random.default_rng(0).normal(0, 0.01, clean.shape)
    assert fast_less_authors(clean, noisy, **{**GAUSSIAN, "tau": 0.02}) > -0.3


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_a_fixed_basis_is_kept(schedule):
    basis = np.eye(6)[:, :2]
    cube = random_cube((9, 8, 6))
    result = admm.run(cube, 2, (0.1, 0.1), 50, 1, SCHEDULES[schedule], fixed_basis=basis)
    assert np.array_equal(result.basis, basis)


@pytest.mark.parametrize(("noise", "parameters"), [("mixed", MIXED), ("gaussian", GAUSSIAN)])
def test_fast_keeps_up_with_the_matlab_release(reference, noise, parameters):
    result = rctv.solve(reference[noise], **parameters)
    clean = reference["clean"]
    assert result.converged
    assert mpsnr(clean, result.denoised) > mpsnr(clean, reference[f"rctv_{noise}"]) - 0.1


def test_coefficients_keep_the_distances_and_angles_of_the_spectra():
    result = rctv.solve(random_cube((9, 8, 12)), rank=4, tau=0.01)
    spectra, coefficients = result.denoised.reshape(72, -1), result.coefficients.reshape(72, -1)
    np.testing.assert_allclose(result.basis.T @ result.basis, np.eye(4), atol=1e-12)
    for measure in ("euclidean", "cosine"):
        np.testing.assert_allclose(pdist(spectra, measure), pdist(coefficients, measure), atol=1e-9)


@pytest.mark.parametrize("axis", [0, 1])
def test_difference_adjoint(axis):
    x, y = random_cube((2, 7, 6, 3))
    assert np.vdot(difference(x, axis), y) == pytest.approx(np.vdot(x, difference_adjoint(y, axis)))


@pytest.mark.parametrize("shape", [(7, 6), (4, 5), (1, 5), (5, 1)])
def test_coefficient_step_solves_the_dense_system(shape):
    images, targets = random_cube((2, 1, *shape))
    tau, mu, size = (0.1, 0.3), 2.0, images.size
    matrices = [difference(np.eye(size).reshape(*shape, size), i).reshape(size, -1) for i in (0, 1)]
    system = np.eye(size) + sum(D.T @ D for D in matrices)
    rhs = targets.ravel() + sum(
        D.T @ soft(D @ images.ravel(), t / mu) for D, t in zip(matrices, tau, strict=True)
    )
    TvTerm(images, tau).update(mu, targets)
    np.testing.assert_allclose(images.ravel(), np.linalg.solve(system, rhs), atol=1e-12)


def test_dual_steps_reach_the_minimiser_that_exact_steps_reach():
    targets, tau, mu = random_cube((2, 7, 6)), (0.1, 0.3), 2.0
    by_exact, by_dual = targets.copy(), targets.copy()
    exact, dual = TvTerm(by_exact, tau), TvDual(by_dual, tau, 0.45, 2)
    for _ in range(300):
        exact.update(mu, targets.copy())
        by_dual[:] = targets
        dual.update(mu)
    np.testing.assert_allclose(by_dual, by_exact, atol=1e-6)


def test_float32_stays_float32_and_near_float64(reference):
    single, double = (rctv.solve(reference["mixed"].astype(t), **MIXED) for t in ("f4", "f8"))
    assert single.denoised.dtype == single.basis.dtype == single.coefficients.dtype == np.float32
    np.testing.assert_allclose(single.denoised, double.denoised, atol=1e-3)


@pytest.mark.parametrize(
    "layout",
    [np.asfortranarray, lambda x: np.repeat(x, 2, axis=1)[:, ::2], lambda x: x.astype(">f8")],
)
def test_any_layout_gives_the_same_and_is_left_alone(layout):
    cube = random_cube((307, 11, 6))
    given = layout(cube)
    assert np.array_equal(rctv.solve(given, **MIXED).denoised, rctv.solve(cube, **MIXED).denoised)
    assert np.array_equal(given, cube)


def test_integers_keep_their_values():
    cube = random_cube((12, 13, 6)).round()
    whole, floats = (rctv.solve(cube.astype(t), **MIXED).denoised for t in ("u1", "f4"))
    assert np.array_equal(whole, floats)


@pytest.mark.parametrize("schedule", ["paper", "authors", "fast"])
@pytest.mark.parametrize("level", [0.0, 0.5])
def test_a_flat_cube_stays_flat(schedule, level):
    result = rctv.solve(np.full((8, 9, 6), level), schedule=schedule, **MIXED)
    np.testing.assert_allclose(result.denoised, level, atol=2e-3)


def test_infinite_lam_leaves_no_sparse_term(reference):
    cube = reference["mixed"].astype(float)
    large, infinite = (rctv.solve(cube, lam=lam, **MIXED).denoised for lam in (1e12, np.inf))
    np.testing.assert_allclose(large, infinite, atol=1e-8)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_the_stop_follows_max_iterations_and_tolerance(reference, schedule):
    solve = partial(rctv.solve, reference["mixed"], schedule=schedule, **MIXED)
    endless, cut = solve(tolerance=0, max_iterations=110), solve(max_iterations=3)
    assert (endless.iterations, cut.iterations) == (110, 3)
    assert not endless.converged and not cut.converged
    assert np.array_equal(cut.residuals, endless.residuals[:3])
    tight = solve(tolerance=1e-4)
    assert tight.converged and tight.residuals[-1].max() < 1e-4 <= tight.residuals[-2].max()


def test_callback_sees_every_iteration(reference):
    seen = []
    result = rctv.solve(
        reference["mixed"], callback=lambda i: seen.append((i.iteration, i.denoised())), **MIXED
    )
    assert [number for number, _ in seen] == list(range(1, result.iterations + 1))
    assert np.array_equal(seen[-1][1], result.denoised)


@pytest.mark.parametrize(
    ("cube", "arguments", "message"),
    [
        (np.full((8, 8, 6), np.nan), {}, "NaN"),
        (np.where(random_cube((8, 8, 6)) > 0.99, np.inf, 0.5), {}, "infinite"),
        (np.ma.masked_greater(random_cube((8, 8, 6)), 0.9), {}, "masked"),
        (np.zeros((8, 8)), {}, "3 axes"),
        (np.zeros((0, 8, 6)), {}, "empty"),
        (np.zeros((8, 8, 6), complex), {}, "real numbers"),
        (4095 * random_cube((8, 8, 6)), {}, r"\[0, 1\]"),
        (np.zeros((8, 8, 6)), {"rank": 7}, "from 1 to 6"),
        (np.zeros((8, 8, 6)), {"rank": 2.5}, "whole number"),
        (np.zeros((8, 8, 6)), {"tau": -1}, "tau"),
        (np.zeros((8, 8, 6)), {"tau": (1, 2, 3)}, "pair"),
        (np.zeros((8, 8, 6)), {"lam": 0}, "lam"),
        (np.zeros((8, 8, 6)), {"schedule": "quick"}, "paper, authors, fast"),
        (np.zeros((8, 8, 6)), {"max_iterations": 0}, "max_iterations"),
        (np.zeros((8, 8, 6)), {"tolerance": np.nan}, "tolerance"),
    ],
)
def test_bad_input_is_named(cube, arguments, message):
    with pytest.raises(InputError, match=message):
        rctv.solve(cube, **{**MIXED, **arguments})


def solve_seeded(seed):
    return rctv.solve(random_cube((50, 47, 31), seed).astype("f4"), **MIXED).denoised


@pytest.mark.usefixtures("small_tasks")
def test_threads_and_thread_counts_agree(monkeypatch):
    monkeypatch.setenv("RCTV_NUM_THREADS", "1")
    expected = [solve_seeded(seed) for seed in range(3)]
    monkeypatch.setenv("RCTV_NUM_THREADS", "3")
    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(list(pool.map(solve_seeded, range(3))), expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.usefixtures("small_tasks")
def test_a_forked_worker_can_solve_after_its_parent(monkeypatch):
    monkeypatch.setenv("RCTV_NUM_THREADS", "2")
    expected = solve_seeded(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(solve_seeded, [0]).get(timeout=120), expected)


def test_rank_can_come_from_hysime(reference):
    cube = reference["gaussian"]
    expected = rctv.solve(cube, rank=rctv.hysime(cube).rank, tau=0.2).denoised
    assert np.array_equal(rctv_method(cube, rank="hysime", tau=0.2), expected)


@pytest.mark.parametrize("schedule", ["fast", "paper", "authors"])
def test_a_model_with_no_room_for_noise_is_refused(schedule):
    with pytest.raises(InputError, match="both infinite"):
        rctv.solve(np.ones((8, 8, 4)), rank=2, tau=1, beta=np.inf, lam=np.inf, schedule=schedule)


@pytest.mark.parametrize("beta", [5e-324, 1, 1.7e308, np.inf])
@pytest.mark.parametrize("lam", [5e-324, 1, 1.7e308])
def test_extreme_weights_give_a_finite_cube_or_a_message(beta, lam):
    noisy = np.random.default_rng(0).random((8, 8, 4), np.float32)
    for weights in ({"beta": beta, "lam": lam}, {"beta": lam, "lam": beta}):
        try:
            assert np.isfinite(rctv.solve(noisy, rank=2, tau=0.5, **weights).denoised).all()
        except InputError as error:
            assert "overflowed" in str(error)
