"""NGmeet, LLRT and KBR, and what all the methods for Gaussian noise share."""

import numpy as np
import pytest

from rctv._numerics.operators import difference, soft
from rctv._numerics.patches import grid
from rctv.baselines import fasthyde, hyres, kbr, llrt, ngmeet, nmog, tdl
from rctv.baselines._shared.patch_groups import match_on_mean, shrink_groups
from rctv.baselines._shared.shrinkage import logsh, shrink_singular_values
from rctv.baselines.kbr._groups import _pour
from rctv.errors import InputError
from rctv.metrics import mpsnr

# The original's MPSNR on the synthetic cube and on the flowers crop, and the allowed difference.
ORIGINALS = {
    ngmeet: (32.41, 37.15, 0.05),
    llrt: (28.57, 35.98, 0.02),
    kbr: (30.96, 35.66, 0.15),
}
METHODS = [*ORIGINALS, tdl, nmog, fasthyde, hyres]


def name(module):
    return module.__name__.rpartition(".")[2]


def marked(*methods):
    """The methods that take long to compile are slow in every test."""
    slow = (*ORIGINALS, fasthyde)
    return [pytest.param(method, marks=[pytest.mark.slow] * (method in slow)) for method in methods]


def planted(shape, sigma=0.1):
    """Two smooth spectra in smooth proportions, without and with noise."""
    rows, columns, bands = np.indices(shape)
    share = 0.5 + 0.4 * np.sin(rows / 4) * np.cos(columns / 5)
    clean = 0.2 + 0.6 * np.where(bands < shape[2] / 2, share, 1 - share) * np.cos(bands / 300)
    return clean, clean + np.random.default_rng(0).normal(0, sigma, shape)


@pytest.mark.parametrize("method", ORIGINALS, ids=name)
@pytest.mark.slow
def test_scores_as_the_original(method, reference):
    expected, _, tolerance = ORIGINALS[method]
    score = mpsnr(reference["clean"], method.denoise(reference["gaussian"], sigma=0.1))
    assert score == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("method", ORIGINALS, ids=name)
@pytest.mark.slow
def test_scores_as_the_original_on_a_real_scene(method, flowers_crop):
    _, expected, tolerance = ORIGINALS[method]
    score = mpsnr(flowers_crop["clean"], method.denoise(flowers_crop["gaussian"], sigma=0.1))
    assert score == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("method", marked(*METHODS), ids=name)
def test_many_bands(method):
    # The first two are slow, and the third needs pixels.
    shapes = {kbr: (11, 11, 120), llrt: (13, 13, 210), hyres: (61, 61, 210)}
    clean, noisy = planted(shapes.get(method, (17, 17, 210)))
    known = {} if method is nmog else {"sigma": 0.1}
    assert mpsnr(clean, method.denoise(noisy, **known)) > mpsnr(clean, noisy) + 8


@pytest.mark.parametrize("method", marked(*METHODS), ids=name)
def test_thread_count_does_not_change_the_result(method, monkeypatch):
    noisy = planted((11, 16, 6) if method in ORIGINALS else (70, 66, 6))[1]
    results = []
    for threads in "13":
        monkeypatch.setenv("RCTV_NUM_THREADS", threads)
        results.append(method.denoise(noisy))
    assert np.array_equal(*results)


@pytest.mark.parametrize("method", marked(ngmeet, llrt, kbr, tdl, fasthyde, hyres), ids=name)
@pytest.mark.parametrize("sigma", [0, 1e-4])
def test_a_clean_cube_survives(method, sigma):
    clean, _ = planted((11, 16, 6))
    assert mpsnr(clean, method.denoise(clean, sigma=sigma)) > 40


@pytest.mark.parametrize(("method", "passes"), [(ngmeet, 5), (llrt, 5), (kbr, 2)])
@pytest.mark.slow
def test_callback_sees_every_pass(method, passes):
    seen = []
    result = method.denoise(
        planted((11, 11, 6))[1],
        sigma=0.1,
        callback=lambda state: seen.append((state.iteration, state.residuals, state.denoised())),
    )
    numbers, residuals, estimates = zip(*seen, strict=True)
    assert numbers == tuple(range(1, passes + 1))
    assert 0 < residuals[-1][0] < residuals[0][0]
    np.testing.assert_allclose(estimates[-1], result, atol=1e-6)


@pytest.mark.parametrize(
    ("method", "parameters"),
    [
        (ngmeet, {"rank": 0}),
        (llrt, {"step": 0}),
        (kbr, {"sigma": -1}),
        (tdl, {"cluster_size": 0.5}),
        (nmog, {"components": 0}),
        (fasthyde, {"strength": 0}),
        (hyres, {"sigma": np.nan}),
    ],
)
def test_bad_parameters_are_named(method, parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        method.denoise(planted((12, 12, 6))[1], **parameters)


@pytest.mark.parametrize("members", [12, 60])  # fewer and more than the values in a patch
@pytest.mark.slow
def test_group_shrinkage_equals_the_svd(members):
    image = planted((14, 15, 3))[1].astype(np.float32)
    groups = match_on_mean(image, grid(image.shape, 4, 4), 4, 30, members)
    total, covers = shrink_groups(image, groups, 4, np.full(len(groups), 0.1), 3.0)
    expected, counts = np.zeros(image.shape), np.zeros(image.shape[:2])
    for group in groups:
        places = [np.s_[row : row + 4, column : column + 4] for row, column in group]
        matrix = np.array([image[place].ravel() for place in places], np.float64)
        mean = matrix.mean(axis=0)
        shrunk = shrink_singular_values(matrix - mean, lambda s: logsh(s, 0.06 * members**0.5))
        for place, patch in zip(places, mean + shrunk, strict=True):
            expected[place] += patch.reshape(4, 4, 3)
            counts[place] += 1
    assert np.array_equal(covers, counts)
    np.testing.assert_allclose(total, expected, rtol=1e-3)


@pytest.mark.slow
def test_weak_components_are_left_out_of_the_singular_vectors_but_still_shrunk():
    image = planted((24, 24, 16), sigma=0.01)[1].astype(np.float32)
    references = grid(image.shape, 4, 4)
    groups, noise = match_on_mean(image, references, 4, 30, 40), np.full(len(references), 0.05)
    (exact, covers), (quick, _) = (shrink_groups(image, groups, 4, noise, 3.0, n) for n in (0, 4))
    assert not np.array_equal(quick, exact)
    assert np.std(quick - exact) < 0.02 * np.std(exact - image * covers[..., None])


def test_llrt_fits_the_spectra_by_the_plain_admm():
    rng = np.random.default_rng(0)
    noisy, means = rng.random((2, 3, 11, 5), np.float32)
    covers, weight = rng.integers(1, 30, (3, 11, 1)).astype(np.float32), 0.2
    gradient, (z, j, f, p) = difference(np.eye(5), 0), np.zeros((4, *noisy.shape))
    for alpha, beta in np.outer(1.02 ** np.arange(20), [10, 1]):
        inverse = np.linalg.inv((0.05 + alpha) * np.eye(5) + beta * gradient.T @ gradient)
        x = (0.05 * noisy + alpha * z - j + (beta * f - p) @ gradient) @ inverse
        z = (covers * means + alpha * x + j) / (covers + alpha)
        f = soft(difference(x, 2) + p / beta, weight / beta)
        j, p = j + alpha * (x - z), p + beta * (difference(x, 2) - f)
    fitted = llrt._fit_spectra(noisy, covers * means, covers[..., 0].copy(), weight)
    np.testing.assert_allclose(fitted, x, atol=1e-5)


@pytest.mark.parametrize("ranks", [(4, 5, 3), (6, 5, 3), (4, 7, 3), (6, 7, 9)])
def test_kbr_pours_its_core_in_the_authors_memory_order(ranks):
    core = np.zeros((4, 5, 8), np.float32)
    core[..., :3] = np.arange(1, 61).reshape(4, 5, 3)
    poured, expected = _pour(core, 3, np.array(ranks)), np.zeros(np.prod(ranks))
    expected[:60] = core[..., :3].transpose(1, 2, 0).ravel("F")
    assert np.array_equal(poured[..., : ranks[2]].transpose(1, 2, 0).ravel("F"), expected)
    assert not poured[..., ranks[2] :].any()
