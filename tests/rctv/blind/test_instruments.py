"""The blind denoiser under instruments' noise: it finds each kind, and nothing that is absent."""

import pickle

import numpy as np
import pytest
import scipy.io
from scipy.stats import truncnorm

import rctv
from rctv import noise
from rctv._blind import fit, restore
from rctv._blind.noise.clipping import fit_clipping_bias
from rctv._blind.noise.variance import ResidualSample, tail_mean
from rctv.data_scripts import synthetic
from rctv.metrics import mpsnr

GRAIN = noise.Gaussian(0.02)
BANDS, PIXELS = "noise that neighbouring bands share", "noise that neighbouring pixels share"
WHITE, COLUMNS = "white noise", "an offset for each column"
# The parts, the words for them, and the least gain in dB.
KINDS = {
    "blurred": ([noise.CorrelatedGaussian(0.05, blur=1)], [PIXELS], 8),
    "spectral": ([noise.CorrelatedGaussian(0.05, band_blur=0.8)], [BANDS], 11),
    "wide and strong": ([noise.CorrelatedGaussian(0.3, band_blur=1.5)], [BANDS], 13),
    "both": ([noise.CorrelatedGaussian(0.05, blur=0.7, band_blur=0.7)], [BANDS, PIXELS], 7),
    "photons": ([noise.Photons(2)], ["photon noise"], 17),
    "columns": ([GRAIN, noise.LineOffsets(0.05)], [WHITE, COLUMNS], 12),
    "rows": ([GRAIN, noise.LineOffsets(0.05, along="rows")], [WHITE, "an offset for each row"], 12),
    "gains": ([noise.LineGains(0.1), GRAIN], [WHITE, "a gain for each column"], 12),
    "shared": (
        [GRAIN, noise.LineOffsets(0.05, shared=True)],
        [WHITE, "column stripes that the bands share"],
        9,
    ),
    "slanted": (
        [GRAIN, noise.LineOffsets(0.1, share=0.2, slope=-0.37)],
        [WHITE, "slanted stripes"],
        12,
    ),
    "banding": ([GRAIN, noise.Banding(0.05, 5.3)], [WHITE, "banding every 5.3 rows"], 15),
    "several": (
        [
            noise.CorrelatedGaussian(0.03, band_blur=0.7),
            noise.LineOffsets(0.05),
            noise.SaltAndPepper(0.05),
        ],
        [BANDS, "impulses", COLUMNS],
        17,
    ),
}


@pytest.fixture(scope="module")
def clean():
    return synthetic.load("synthetic", shape=[96, 88, 24]).astype(np.float32)


def corrupt(cube, *parts):
    return noise.Compose(parts)(cube, 0)


def share_kept(feature, estimate, background):
    return np.sum((estimate - background) * feature) / np.sum(feature**2)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_named_and_removed(clean, kind):
    parts, words, gain = KINDS[kind]
    noisy = corrupt(clean, *parts)
    result = restore(noisy, prior="tv")
    assert result.model.describe() == words
    assert mpsnr(clean, result.denoised) > mpsnr(clean, noisy) + gain


@pytest.mark.parametrize("kind", ["blurred", "slanted", "gains", "photons"])
@pytest.mark.slow
def test_the_public_function_keeps_what_the_model_gained(clean, kind):
    parts, _, gain = KINDS[kind]
    noisy = corrupt(clean, *parts)
    assert mpsnr(clean, rctv.denoise(noisy)) > mpsnr(clean, noisy) + gain


@pytest.mark.parametrize("kind", ["both", "slanted", "banding", "gains", "photons"])
@pytest.mark.slow
def test_a_model_from_samples_serves_a_tile_elsewhere(clean, kind):
    parts, words, gain = KINDS[kind]
    noisy, tile = corrupt(clean, *parts), np.s_[13:, 7:]
    model = pickle.loads(pickle.dumps(fit([noisy[:48], noisy[48:]])))
    assert words[-1] in model.describe()
    estimate = restore(noisy[tile], model, prior="tv").denoised
    assert mpsnr(clean[tile], estimate) > mpsnr(clean[tile], noisy[tile]) + gain - 1


@pytest.mark.parametrize("sigma", [0.01, 0.3])
def test_white_noise_gets_nothing_added(clean, sigma):
    assert fit([corrupt(clean, noise.Gaussian(sigma))]).describe() == [WHITE]


def test_the_fitted_covariance_is_the_true_one(clean):
    noisy = corrupt(clean, noise.CorrelatedGaussian(0.05, blur=0.7, band_blur=0.7))
    model, error = fit([noisy]), noisy - clean
    root = model.correlation.band_root
    assert np.median(model.sigma) == pytest.approx(0.05, rel=0.1)
    true = np.corrcoef(error.reshape(-1, 24).T)
    assert (root @ root)[10, 10:14] == pytest.approx(true[10, 10:14], abs=0.06)
    sums = error.reshape(48, 2, 44, 2, 24).sum(axis=(1, 3)) / 2
    assert model.correlation.spatial.of_sums(2) == pytest.approx(sums.var() / error.var(), rel=0.1)


@pytest.mark.parametrize("gap", [-2, 0, 1.5, 6])
def test_a_censored_value_has_the_truncated_normals_moments(gap):
    mean, tail = tail_mean(np.array(gap)), truncnorm(gap, np.inf)
    assert mean == pytest.approx(tail.mean())
    assert 1 + gap * mean == pytest.approx(tail.moment(2))


@pytest.mark.slow
def test_clipped_impulse_bands_cost_little(clean):
    grainy = corrupt(clean**3, noise.Gaussian(0.15))
    scores = []
    for under in (grainy, grainy.clip(0, 1)):
        noisy = grainy.copy()
        noisy[..., ::3] = noise.SaltAndPepper(0.3)(under[..., ::3], 1)
        scores.append(mpsnr(clean**3, restore(noisy, prior="tv").denoised))
    assert scores[1] > scores[0] - 1


def test_the_bias_and_level_of_a_clipped_band_are_fitted_outright(clean):
    fitted = fit([corrupt(clean**3, noise.Gaussian(0.2)).clip(0)]).rounds[-1].noise
    fitted = fitted._replace(slope=0 * fitted.slope, intercept=fitted.mean_variance)
    limit, sigma = np.nanmin(fitted.saturation, 1)[:, None], fitted.mean_variance[:, None] ** 0.5
    values = limit + (1.3 * sigma * np.random.default_rng(0).normal(size=(24, 4000))).clip(0)
    ones = np.ones(values.shape)
    sample = ResidualSample(values.astype(np.float32), (limit + sigma) * ones, ones, ones)
    bias = fit_clipping_bias(fitted, sample)
    assert np.median(bias.shift / sigma[:, 0]) == pytest.approx(-1, abs=0.05)
    assert np.median(bias.scale) == pytest.approx(1.3**2, rel=0.05)


@pytest.mark.parametrize("mean", [0.02, 0.5, 5])
def test_counts_keep_their_total(clean, mean):
    rate = clean[:48, :56] / clean[:48, :56].mean() * mean
    counts = np.random.default_rng(0).poisson(rate).astype(np.uint16)
    result = rctv.denoise(counts, prior="tv")
    assert result.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert result.min() > -1e-5
    assert np.mean((result - rate) ** 2) < mean / 15


def test_rounded_gaussian_noise_is_not_taken_for_counts(clean):
    assert not fit([np.round(100 * corrupt(clean, noise.Gaussian(0.07)) + 30)]).is_counts


def test_a_pixel_that_is_zero_in_most_bands_stays(clean):
    noisy = corrupt(clean + 1, GRAIN)
    noisy[:20, :20], noisy[50, 40:43], noisy[70, 11] = 0, 0, 0
    assert not restore(noisy, prior="tv").denoised[noisy == 0].any()


ROWS, COLUMN = np.indices((96, 88))
STRAIGHT_FEATURES = {
    "roads": np.isin(COLUMN, (20, 55, 56)) | (ROWS == 30),
    "slanted roads": np.isin(COLUMN + np.rint(0.21 * ROWS), (30, 47, 80)),
    "crop rows": COLUMN % 4 < 2,
    "wavy crop rows": (1 + np.sin(0.9 * ROWS)) / 2,
    "tiles": (ROWS % 8 == 0) | (COLUMN % 8 == 0),
}


@pytest.mark.parametrize("spectrum", [np.ones(24), np.cos(np.arange(24) / 4)], ids=["grey", "own"])
@pytest.mark.parametrize("name", STRAIGHT_FEATURES)
@pytest.mark.slow
def test_straight_features_are_not_taken_for_stripes(clean, name, spectrum):
    feature = (0.1 * STRAIGHT_FEATURES[name][..., None] * spectrum).astype(np.float32)
    result = restore(corrupt(clean + feature, GRAIN), prior="tv")
    assert not result.model.has_line_patterns
    assert share_kept(feature - feature.mean(axis=(0, 1)), result.denoised, clean) > 0.8


def test_a_road_outlasts_the_stripes_around_it(clean):
    feature = 0.2 * STRAIGHT_FEATURES["roads"][..., None] * np.cos(np.arange(24) / 4)
    noisy = corrupt((clean + feature).astype(np.float32), GRAIN, noise.LineOffsets(0.03))
    assert share_kept(feature, restore(noisy, prior="tv").denoised, clean) > 0.7


@pytest.mark.slow
def test_a_real_x_ray_map_keeps_its_total(private_data):
    with np.load(private_data / "instruments" / "eds_counts.npz") as stored:
        counts = max(stored.values(), key=np.size)[..., :512]
    assert rctv.denoise(counts, prior="tv").sum() == pytest.approx(counts.sum(), rel=0.02)


@pytest.mark.slow
def test_real_stripes_that_stay_are_warned_of(private_data):
    cube = scipy.io.loadmat(private_data / "real" / "abu-urban-2.mat")["data"]
    with pytest.warns(UserWarning) as caught:
        rctv.denoise(cube, prior="tv")
    assert any(str(warning.message).startswith("Stripes were found") for warning in caught)


@pytest.mark.slow
def test_no_band_of_a_real_scene_is_taken_to_be_free_of_noise(private_data):
    """Its pixels share their noise."""
    cube = scipy.io.loadmat(private_data / "real" / "abu-beach-3.mat")["data"].astype(np.float32)
    result = restore(cube, prior="tv")
    assert result.model.correlation.spatial is not None
    assert np.mean(result.model.sigma > rctv.estimate_noise(cube) / 3) > 0.97
