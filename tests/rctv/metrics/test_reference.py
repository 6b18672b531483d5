import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from rctv import metrics
from rctv.errors import InputError

NAMES = ("mpsnr", "mssim_paper", "ergas_paper", "msam", "mssim", "ergas")


def noisy_pair(shape, dtype=np.float64):
    rng = np.random.default_rng(0)
    clean = rng.random(shape)
    return clean.astype(dtype), (clean + rng.normal(0, 0.1, shape)).astype(dtype)


def assert_scores(clean, estimate, values):
    expected = pytest.approx(dict(zip(NAMES, values, strict=True)), rel=1e-6, abs=1e-6)
    assert metrics.scores(clean, estimate) == expected
    assert {name: getattr(metrics, name)(clean, estimate) for name in NAMES} == expected


def test_the_synthetic_pair_scores_as_in_the_authors_programs(reference):
    values = (13.660429, 0.481480, 589.05666, 0.412831, 0.481480, 67.07505)
    assert_scores(reference["clean"], reference["mixed"], values)


def test_a_pair_large_enough_to_be_shrunk_scores_as_in_the_authors_programs():
    i, j, b = np.ogrid[:400, :390, :3]
    clean = 0.5 + 0.4 * np.sin(i / 9 + b) * np.cos(j / 13)
    values = (29.028437, 0.972595, 79.87403, 0.051311, 0.743634, 7.07436)
    assert_scores(clean, clean + 0.05 * np.sin(i * j / 7 + b), values)


@pytest.mark.parametrize("shape", [(11, 11, 1), (47, 131, 7)])
def test_mssim_agrees_with_scikit_image(shape):
    clean, estimate = noisy_pair(shape)
    expected = structural_similarity(
        clean,
        estimate,
        channel_axis=2,
        data_range=1,
        gaussian_weights=True,
        use_sample_covariance=False,
    )
    assert metrics.mssim(clean, estimate) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("contrast", "bias", "sigma", "tolerance"),
    [(0.4, 0, 0.3, 1e-6), (0.4, 0.01, 0.003, 1e-6), (0, -0.3, 0, 1e-6), (0.4, 50, 0.1, 1e-9)],
)
def test_large_float32_cubes_score_as_in_float64(contrast, bias, sigma, tolerance):
    i, j, b = np.ogrid[:201, :190, :31]
    clean = (0.9 - contrast * np.abs(np.sin(i / 9 + b) * np.cos(j / 13))).astype(np.float32)
    estimate = (clean + np.random.default_rng(0).normal(bias, sigma, clean.shape)).astype("f4")
    exact = metrics.scores(clean.astype(float), estimate.astype(float))
    assert metrics.scores(clean, estimate) == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize(("size", "factor"), [(383, 1), (385, 2), (640, 3), (897, 4)])
def test_mssim_paper_shrinks_by_a_mirrored_box(size, factor):
    pair = noisy_pair((size, size + 1, 1))
    origin = 0 if factor % 2 else -1
    shrunk = [
        uniform_filter(cube, factor, mode="reflect", origin=origin, axes=(0, 1))[::factor, ::factor]
        for cube in pair
    ]
    assert metrics.mssim_paper(*pair) == pytest.approx(metrics.mssim(*shrunk), rel=1e-10)


@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 30, 2), (20, 20, 31)])
@pytest.mark.parametrize("scale", [0, 1])
def test_a_perfect_estimate_has_finite_best_scores(shape, scale):
    clean = scale * noisy_pair(shape, np.float32)[0]
    assert_scores(clean, clean, (150, 1, 0, 0, 1, 0))


def test_zero_spectra_are_left_out_but_zero_estimates_are_not():
    clean = np.array([[[0.0, 0], [1, 0], [1, 1]]])
    estimate = np.array([[[1.0, 2], [1, 1], [0, 0]]])
    assert metrics.msam(clean, estimate) == pytest.approx((np.pi / 4 + np.pi / 2) / 2)


def test_a_zero_band_is_left_out_of_ergas():
    clean, estimate = noisy_pair((12, 12, 3))
    clean[:, :, 2] = 0
    for metric in (metrics.ergas, metrics.ergas_paper):
        assert metric(clean, estimate) == pytest.approx(metric(clean[..., :2], estimate[..., :2]))
        assert np.isnan(metric(clean[..., 2:], estimate[..., 2:]))


def test_flat_bands_smaller_than_the_window_compare_by_brightness():
    clean, estimate = np.full((4, 6, 2), 0.5), np.full((4, 6, 2), 0.25)
    assert metrics.mssim(clean, estimate) == pytest.approx(0.2501 / 0.3126)


def test_scores_depend_on_neither_layout_nor_threads(monkeypatch):
    clean, estimate = noisy_pair((90, 20, 5))
    monkeypatch.setenv("RCTV_NUM_THREADS", "1")
    expected = metrics.scores(clean, estimate)
    monkeypatch.setenv("RCTV_NUM_THREADS", "3")
    assert metrics.scores(np.asfortranarray(clean), estimate.astype(">f8")) == expected


def test_unsigned_integers_do_not_wrap():
    assert metrics.mpsnr(np.zeros((2, 2, 1), np.uint8), np.ones((2, 2, 1), np.uint8)) == 0


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (np.ones((4, 4, 1)), "must match"),
        (np.ones((4, 4)), "3 axes"),
        (np.full((4, 4, 2), np.nan), "estimate holds NaN"),
    ],
)
def test_bad_input_is_refused(estimate, message):
    with pytest.raises(InputError, match=message):
        metrics.mpsnr(np.ones((4, 4, 2)), estimate)


def pair_in_unit_range():
    rng = np.random.default_rng(5)
    clean = rng.random((20, 24, 3))
    return clean, clean + rng.normal(0, 0.05, clean.shape)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data_range", [1e-5, 4095])
def test_scores_do_not_depend_on_the_units(data_range):
    clean, noisy = pair_in_unit_range()
    expected, scaled = metrics.scores(clean, noisy), (clean * data_range, noisy * data_range)
    assert metrics.scores(*scaled, data_range=data_range) == pytest.approx(expected)
    for name, value in expected.items():
        assert getattr(metrics, name)(*scaled, data_range=data_range) == pytest.approx(value)
    assert metrics.msam(*scaled) == pytest.approx(expected["msam"])
    assert metrics.ergas(*scaled) == pytest.approx(expected["ergas"])


@pytest.mark.filterwarnings("error")
def test_integers_with_an_offset_score_as_in_scikit_image():
    clean, noisy = ((5000 + 900 * cube).astype(np.uint16) for cube in pair_in_unit_range())
    expected = [
        peak_signal_noise_ratio(clean[..., b], noisy[..., b], data_range=900) for b in range(3)
    ]
    np.testing.assert_allclose(metrics.band_psnr(clean, noisy, data_range=900), expected, atol=1e-4)


@pytest.mark.parametrize(
    "name", ["scores", "band_psnr", "mpsnr", "mssim", "mssim_paper", "ergas_paper"]
)
@pytest.mark.parametrize(("scale", "data_range"), [(4095, 1), (4095, 255), (1, 255), (1e-5, 1)])
def test_a_range_that_does_not_fit_warns_at_the_call(name, scale, data_range):
    clean, noisy = pair_in_unit_range()
    with pytest.warns(UserWarning, match="Give data_range") as caught:
        getattr(metrics, name)(clean * scale, noisy * scale, data_range=data_range)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("data_range", [0, -1, np.nan, np.inf, "255", None])
def test_a_bad_range_is_refused(data_range):
    with pytest.raises(InputError, match="data_range"):
        metrics.mpsnr(*pair_in_unit_range(), data_range=data_range)


def test_each_score_improves_in_its_stated_direction():
    clean, noisy = pair_in_unit_range()
    worse, better = metrics.scores(clean, noisy), metrics.scores(clean, (clean + noisy) / 2)
    assert {name: better[name] > worse[name] for name in worse} == metrics.HIGHER_IS_BETTER
