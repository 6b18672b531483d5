from functools import partial

import numpy as np
import pytest

import rctv
from rctv import priors
from rctv._solver.kernels.tv_dual import TvDual
from rctv.errors import InputError
from rctv.metrics import mpsnr
from rctv.priors._adapter import on_bil

BUILT_IN = [
    priors.local_wiener,
    priors.total_variation,
    pytest.param(priors.nonlocal_low_rank, marks=pytest.mark.slow),
]
CUBE = np.random.default_rng(0).random((9, 11, 6), np.float32)


def proximal_tv(images, variance, tau=0.8):
    planes = images.transpose(2, 0, 1).copy()
    TvDual(planes, (tau, tau), 0.45, 30).update(1 / variance)
    return planes.transpose(1, 2, 0)


def squares(shape=(30, 37, 3)):
    rows, columns, rank = np.indices(shape)
    clean = (rows // 10 + columns // 13 + rank) % 2 * 1.0
    return clean, np.random.default_rng(0).normal(clean, 0.1)


@pytest.mark.parametrize("schedule", ["fast", "paper", "authors"])
def test_the_proximal_map_of_tv_as_a_prior_gives_rctv(reference, schedule):
    solve = partial(rctv.solve, reference["mixed"], rank=5, schedule=schedule)
    plugged, own = solve(prior=proximal_tv), solve(tau=0.8)
    assert plugged.converged and plugged.residuals.shape == (plugged.iterations, 1)
    scores = [mpsnr(reference["clean"], result.denoised) for result in (plugged, own)]
    assert scores[0] == pytest.approx(scores[1], abs=1)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_prior_gets_images_of_its_own_and_one_over_mu_and_decides_u(dtype):
    calls = []

    def halve(images, variance):
        calls.append((images, images.copy(), variance))
        return np.asfortranarray(images / 2, float)

    result = rctv.solve(CUBE.astype(dtype), rank=2, prior=halve, schedule="paper", max_iterations=3)
    assert [variance for *_, variance in calls] == pytest.approx([1000, 800, 640])
    for kept, copy, _ in calls:
        assert kept.shape == (9, 11, 2) and kept.dtype == dtype and kept.flags.c_contiguous
        assert np.array_equal(kept, copy)
    assert np.array_equal(result.coefficients, calls[-1][1] / 2)
    assert result.denoised.dtype == dtype


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (lambda images, _: images[..., 0], r"\(9, 11, 2\).*\(9, 11\)"),
        (lambda images, _: images.T, r"\(2, 11, 9\)"),
        (lambda images, _: None, "NoneType"),
        (lambda images, variance: (images, variance), "tuple"),
        (lambda images, _: images * 1j, "complex"),
        (lambda images, _: images * np.nan, "NaN"),
        (lambda images, _: np.full(images.shape, 1e300), "infinite"),
        (lambda images, _: np.ma.masked_all(images.shape), "masked"),
        (lambda images: images, "too many"),
        (lambda images, variance, weight: images, "weight"),
        (dict, "instance"),
        ("tv", "rctv.priors"),
    ],
)
def test_a_faulty_prior_is_named_by_both_denoisers(prior, message):
    with pytest.raises(InputError, match=message):
        rctv.solve(CUBE, rank=2, prior=prior)
    with pytest.raises(InputError, match=message):
        on_bil(prior)(np.ones((9, 2, 11), np.float32), np.ones((9, 11), np.float32))


@pytest.mark.parametrize("schedule", ["fast", "paper", "authors"])
def test_a_prior_that_blows_up_gets_a_message(schedule):
    with pytest.raises(InputError, match="prior"):
        rctv.solve(CUBE, rank=2, prior=lambda x, _: np.full_like(x, 1e38), schedule=schedule)


@pytest.mark.parametrize("arguments", [{}, {"tau": 0.8, "prior": proximal_tv}])
def test_solve_takes_either_tau_or_a_prior(arguments):
    with pytest.raises(InputError, match="either tau"):
        rctv.solve(CUBE, rank=2, **arguments)


def test_the_adapter_turns_the_axes_and_guards_its_arguments():
    def scale_in_place(images, variance):
        images *= variance[..., None]
        variance[:] = 0
        return images

    images, variance = CUBE.transpose(0, 2, 1).copy(), CUBE[..., 0].copy()
    assert np.array_equal(on_bil(scale_in_place)(images, variance), images * variance[:, None])
    assert np.array_equal(images, CUBE.transpose(0, 2, 1)) and variance.all()


@pytest.mark.parametrize("prior", BUILT_IN)
def test_a_built_in_prior_denoises_in_any_units(prior):
    clean, noisy = squares()
    estimate = prior(noisy, 0.01)
    assert estimate.dtype == float and np.std(estimate - clean) < 0.07
    for unit in (2.0**-70, 2.0**70):
        variance = np.full(clean.shape[:2], 0.01 * unit**2)
        assert np.array_equal(prior(noisy * unit, variance), estimate * unit)
    assert np.array_equal(prior(noisy, 0.04, strength=0.25), estimate)
    np.testing.assert_allclose(prior(noisy, 1e-60), noisy, atol=1e-3)


@pytest.mark.parametrize("prior", BUILT_IN)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 2), (9, 2, 20)])
def test_a_built_in_prior_takes_thin_images(prior, shape):
    np.testing.assert_allclose(prior(np.ones(shape), 0.01), 1, atol=1e-3)


@pytest.mark.parametrize("prior", BUILT_IN)
def test_a_built_in_prior_serves_in_solve(reference, prior):
    solve = partial(rctv.solve, reference["mixed"], rank=5)
    with_it, without = solve(prior=partial(prior, strength=0.1)), solve(prior=lambda x, _: x)
    clean = reference["clean"]
    assert mpsnr(clean, with_it.denoised) > mpsnr(clean, without.denoised) + 4


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("tv", priors.total_variation),
        pytest.param("nonlocal", priors.nonlocal_low_rank, marks=pytest.mark.slow),
    ],
)
def test_a_built_in_prior_gives_in_denoise_what_its_name_does(reference, name, prior):
    by_name, by_function = (rctv.denoise(reference["mixed"], prior=p) for p in (name, prior))
    np.testing.assert_allclose(by_function, by_name, atol=1e-3)


@pytest.mark.parametrize("variance", [0, -1, np.nan, np.inf, "1", np.ones(11), np.ones((11, 9))])
def test_a_built_in_prior_refuses_a_bad_variance(variance):
    with pytest.raises(InputError, match="variance"):
        priors.total_variation(CUBE, variance)
