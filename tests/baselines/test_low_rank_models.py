"""What the low-rank and TV baselines should provably do, and how they treat their arguments."""

import inspect

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

from rctv._numerics.operators import difference, difference_adjoint
from rctv.baselines import ctv_rpca, e3dtv, lrmf, lrmr, lrtdtv, lrtfdfr, lrtv, tv_rpca, wnnm_rpca
from rctv.errors import InputError

ANY_UNITS = [lrmf, tv_rpca, lrtv, ctv_rpca]
UNIT_RANGE = [wnnm_rpca, lrtdtv, e3dtv, lrtfdfr, lrmr]
ALL = ANY_UNITS + UNIT_RANGE


def over(modules):
    return pytest.mark.parametrize("module", modules, ids=lambda module: module.__name__)


@pytest.fixture(scope="module")
def planted():
    """Three materials in blocks, and the same with 5 % of the values replaced."""
    rng = np.random.default_rng(0)
    shares = np.kron(rng.dirichlet([1] * 3, (4, 4)), np.ones((8, 9, 1)))
    clean = (shares @ rng.random((3, 30))).astype(np.float32)
    hit = rng.random(clean.shape) < 0.05
    return clean, np.where(hit, rng.integers(0, 2, clean.shape), clean).astype(np.float32)


@pytest.mark.parametrize(
    ("module", "parameters"),
    [
        (lrmf, {"rank": 3, "shrinkage": 0}),
        (tv_rpca, {"sparsity": 2, "smoothness": 0.2, "spectral_weight": 0}),
        (lrtv, {"rank": 3, "sparsity": 3, "smoothness": 0.1}),
    ],
    ids=["lrmf", "tv_rpca", "lrtv"],
)
def test_recovers_a_planted_model_from_impulses(module, parameters, planted):
    clean, noisy = planted
    estimate = module.denoise(noisy, growth=1.1, tolerance=1e-6, iterations=300, **parameters)
    assert np.linalg.norm(estimate - clean) < 1e-4 * np.linalg.norm(clean)


@over([lrmf, lrtv, lrtdtv, lrtfdfr])
def test_the_estimate_has_the_rank_that_was_asked_for(module, planted):
    values = np.linalg.svd(module.denoise(planted[1], rank=2).reshape(-1, 30), compute_uv=False)
    assert values[2] < 1e-5 * values[0] < values[1]


@pytest.mark.slow
def test_tv_rpca_reaches_the_minimum_that_a_primal_dual_method_finds():
    rng = np.random.default_rng(1)
    noisy = np.linspace(0, 0.6, 7)[:, None] + 0.3 * rng.random((6, 7, 5))
    lam = 2 / 42**0.5
    taus = 0.2 * lam * np.array([1, 1, 0.5])

    def cost(x):
        variation = sum(tau * np.abs(difference(x, i)).sum() for i, tau in enumerate(taus))
        return np.linalg.norm(x.reshape(-1, 5), "nuc") + variation + lam * np.abs(noisy - x).sum()

    x, ahead, duals = noisy, noisy, np.zeros((4, *noisy.shape))
    for _ in range(1500):  # Chambolle and Pock, with steps whose product is below 1/13
        for i, tau in enumerate(taus):
            duals[i] = np.clip(duals[i] + difference(ahead, i), -tau, tau)
        duals[3] = np.clip(duals[3] + ahead - noisy, -lam, lam)
        moved = x - 0.07 * (duals[3] + sum(difference_adjoint(duals[i], i) for i in range(3)))
        left, values, right = np.linalg.svd(moved.reshape(-1, 5), full_matrices=False)
        new = (left * np.maximum(values - 0.07, 0) @ right).reshape(x.shape)
        x, ahead = new, 2 * new - x

    weights = {"sparsity": 2, "smoothness": 0.2, "spectral_weight": 0.5}
    estimate = tv_rpca.denoise(
        noisy.astype(np.float32), growth=1.02, tolerance=1e-6, iterations=900, **weights
    )
    assert cost(estimate) == pytest.approx(cost(x), rel=2e-4)
    assert cost(x) < 0.99 * cost(noisy)


def test_lrtv_smooths_a_band_as_isotropic_tv_denoising_does():
    noisy = np.random.default_rng(2).random((13, 18))
    image = noisy.astype(np.float32)
    lrtv._denoise_tv(image, 0.1, np.zeros((2, 14, 19), np.float32), sweeps=400)
    expected = denoise_tv_chambolle(noisy, weight=0.1, eps=0, max_num_iter=3000)
    np.testing.assert_allclose(image, expected, atol=1e-3)


@over(ANY_UNITS)
@pytest.mark.parametrize("scale", [2.0**-60, 2.0**60])
def test_units_do_not_matter(module, scale, planted):
    noisy = planted[1]
    np.testing.assert_allclose(module.denoise(noisy * scale) / scale, module.denoise(noisy), 1e-6)


@over(UNIT_RANGE)
def test_raw_counts_are_refused_where_the_weights_assume_unit_range(module, planted):
    with pytest.raises(InputError, match="Scale each band"):
        module.denoise((planted[1] * 4000).astype(np.uint16))


@over(ALL)
def test_each_bad_parameter_is_refused_by_name(module, planted):
    for name in list(inspect.signature(module.denoise).parameters)[1:]:
        for value in (-1, np.nan, "3"):
            with pytest.raises(InputError, match=name):
                module.denoise(planted[1], **{name: value})


@over(ALL)
def test_threads_do_not_change_the_result(module, planted, monkeypatch):
    estimates = []
    for threads in "13":
        monkeypatch.setenv("RCTV_NUM_THREADS", threads)
        estimates.append(module.denoise(planted[1], iterations=12))
    np.testing.assert_allclose(*estimates, atol=1e-4)


@over([module for module in ALL if module is not lrmr])
def test_a_callback_sees_each_iteration_up_to_the_result(module, planted):
    seen = []

    def follow(iterate):
        seen.append((iterate.iteration, max(iterate.residuals), iterate.denoised()))

    estimate = module.denoise(2 * planted[1], callback=follow)
    numbers, residuals, cubes = zip(*seen, strict=True)
    assert numbers == tuple(range(1, len(seen) + 1))
    assert residuals[-1] < residuals[0]
    assert not np.array_equal(cubes[0], estimate)
    np.testing.assert_array_equal(cubes[-1], estimate)


@over([lrmr, lrtfdfr])
def test_another_seed_gives_another_result(module, planted):
    first, second = (module.denoise(planted[1], iterations=2, seed=seed) for seed in (0, 1))
    assert not np.array_equal(first, second)
