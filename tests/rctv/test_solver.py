import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rctv
from rctv._methods import rctv as rctv_method
from rctv._numerics.operators import difference, difference_adjoint, soft
from rctv._solver.reference import solve_reference
from rctv._solver.tv_term import TvTerm
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case
from rctv.metrics import mpsnr

MIXED = {"rank": 5, "tau": 0.8}
GAUSSIAN = {"rank": 5, "tau": 0.2, "beta": 1.0, "lam": 100.0}


def random_cube(shape, seed=0):
    return np.random.default_rng(seed).random(shape)


@pytest.mark.parametrize("solver", [rctv.solve, solve_reference])
@pytest.mark.parametrize(("noise", "parameters"), [("mixed", MIXED), ("gaussian", GAUSSIAN)])
def test_authors_schedule_reproduces_the_matlab_release(reference, solver, noise, parameters):
    result = solver(reference[noise].astype(float), schedule="authors", **parameters)
    np.testing.assert_allclose(result.denoised, reference[f"rctv_{noise}"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("schedule", ["paper", "authors", "fast"])
@pytest.mark.parametrize("shape", [(37, 53, 7), (1, 29, 5), (31, 1, 5), (2, 2, 9), (130, 140, 33)])
def test_kernels_agree_with_the_equations(schedule, shape):
    cube, parameters = random_cube(shape), {"rank": 3, "tau": (0.05, 0.1), "schedule": schedule}
    ours, oracle = rctv.solve(cube, **parameters), solve_reference(cube, **parameters)
    assert ours.iterations == oracle.iterations
    np.testing.assert_allclose(ours.denoised, oracle.denoised, atol=1e-7)
    np.testing.assert_allclose(ours.residuals, oracle.residuals, atol=1e-8)


@pytest.mark.parametrize("case", "abcdef")
def test_fast_keeps_up_with_authors_on_the_tuning_scenes(load_cave, case):
    parameters = {**(GAUSSIAN if case in "ab" else MIXED), "rank": 6}
    gains = []
    for name in ("beads", "face", "pompoms"):
        clean = load_cave(name, size=[256, 256])
        noisy = noise_case(case)(clean, np.random.default_rng(0)).astype(np.float32)
        fast, authors = (
            rctv.solve(noisy, schedule=schedule, **parameters) for schedule in ("fast", "authors")
        )
        assert 2 * fast.iterations < authors.iterations
        gains.append(mpsnr(clean, fast.denoised) - mpsnr(clean, authors.denoised))
    assert np.mean(gains) > -0.1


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
    tau, mu, ratio, size = (0.1, 0.3), 2.0, 0.5, images.size
    matrices = [difference(np.eye(size).reshape(*shape, size), i).reshape(size, -1) for i in (0, 1)]
    system = np.eye(size) + ratio * sum(D.T @ D for D in matrices)
    rhs = targets.ravel() + ratio * sum(
        D.T @ soft(D @ images.ravel(), t / (ratio * mu)) for D, t in zip(matrices, tau, strict=True)
    )
    TvTerm(images, tau, ratio, 1.0).update(targets, mu)
    np.testing.assert_allclose(images.ravel(), np.linalg.solve(system, rhs), atol=1e-12)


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
    ],
)
def test_bad_input_is_named(cube, arguments, message):
    with pytest.raises(InputError, match=message):
        rctv.solve(cube, **{**MIXED, **arguments})


def solve_seeded(seed):
    return rctv.solve(random_cube((200, 190, 31), seed).astype("f4"), **MIXED).denoised


def test_threads_and_thread_counts_agree(monkeypatch):
    monkeypatch.setenv("RCTV_NUM_THREADS", "1")
    expected = [solve_seeded(seed) for seed in range(3)]
    monkeypatch.setenv("RCTV_NUM_THREADS", "3")
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_allclose(list(pool.map(solve_seeded, range(3))), expected, atol=1e-5)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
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
