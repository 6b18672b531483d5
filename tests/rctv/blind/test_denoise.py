import pickle

import numpy as np
import pytest
import scipy.io
from scipy.ndimage import binary_dilation, gaussian_filter, label

import rctv
from rctv import noise
from rctv._blind import fit, restore
from rctv.data_scripts import synthetic
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case
from rctv.metrics import mpsnr

PRIORS = ["tv", "nonlocal"]


@pytest.fixture(scope="module")
def clean():
    return synthetic.load("synthetic", shape=[96, 88, 31]).astype(np.float32)


def corrupt(cube, *parts):
    return noise.Compose(parts)(cube, 0).astype(np.float32)


def under(case, cube):
    return noise_case(case)(cube, np.random.default_rng(0)).astype(np.float32)


def score(clean, noisy, prior="tv", **options):
    return mpsnr(clean, rctv.denoise(noisy, prior=prior, **options))


@pytest.mark.parametrize("case", "abcf")
@pytest.mark.slow
def test_both_priors_beat_the_papers_solver(clean, case):
    noisy = under(case, clean)
    weights = {"tau": 0.2, "beta": 1, "lam": 100} if case in "ab" else {"tau": 0.8}
    paper = mpsnr(clean, rctv.solve(noisy, rank=6, **weights).denoised)
    assert score(clean, noisy, "nonlocal") > score(clean, noisy, "tv") > paper


@pytest.mark.parametrize("sigma", [0.01, 0.1, 0.3])
@pytest.mark.slow
def test_the_noise_level_is_found_and_removed(clean, sigma):
    noisy = corrupt(clean, noise.Gaussian(sigma))
    result = restore(noisy)
    assert np.median(result.model.sigma) == pytest.approx(sigma, rel=0.05)
    assert result.outliers.mean() < 0.002
    assert mpsnr(clean, result.denoised) > mpsnr(clean, noisy) + 7


@pytest.mark.parametrize(
    "parts",
    [
        (noise.Gaussian(0.075), noise.RandomImpulses(0.1)),
        (noise.SaltAndPepper(0.1), noise.Gaussian(0.075)),
        (noise.SignalDependent(0.01, 0.02),),
    ],
)
@pytest.mark.slow
def test_other_noise_is_handled_as_well_as_case_c(clean, parts):
    assert score(clean, corrupt(clean, *parts)) > score(clean, under("c", clean)) - 1


@pytest.mark.slow
def test_faults_along_rows_cost_what_they_cost_along_columns(clean):
    noisy = under("f", clean)
    turned = score(clean.transpose(1, 0, 2), noisy.transpose(1, 0, 2))
    assert turned == pytest.approx(score(clean, noisy), abs=0.2)


def test_planted_faults_are_reported(clean):
    noisy = corrupt(clean, noise.Gaussian(0.05))
    noisy[:, 20, 3], noisy[40, :, 9], noisy[7, 7, 12] = 0, 0.3, 5
    noisy[:, 50, 25] += 0.1
    noisy[:, 60, 17] = np.random.default_rng(1).normal(0, 0.05, len(noisy))
    result = restore(noisy, prior=None)
    assert np.argwhere(result.dead_columns).tolist() == [[20, 3], [60, 17]]
    assert np.argwhere(result.dead_rows).tolist() == [[40, 9]]
    assert result.column_offsets[50, 25] == pytest.approx(0.1, abs=0.02)
    assert result.outliers[7, 7, 12]


def test_slanted_stripes_in_one_band_go(clean):
    noisy = corrupt(clean, noise.Gaussian(0.01))
    rows, columns = np.indices(clean.shape[:2])
    stripes = np.random.default_rng(0).normal(0, 0.1, 200)[rows + columns // 8]
    noisy[..., 15] += stripes
    assert (rctv.denoise(noisy, prior="tv") - clean)[..., 15].std() < 0.3 * stripes.std()


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(("scale", "shift"), [(4095, 1e6), (1e-9, 0), (np.arange(1, 32), -7)])
@pytest.mark.slow
def test_units_change_nothing(clean, prior, scale, shift):
    noisy = under("f", clean[:48, :40]).astype(float)
    converted = (rctv.denoise(noisy * scale + shift, prior=prior) - shift) / scale
    assert np.abs(converted - rctv.denoise(noisy, prior=prior)).mean() < 1e-4


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.slow
def test_thread_count_changes_nothing(clean, prior, monkeypatch):
    noisy, results = under("f", clean), []
    for threads in "13":
        monkeypatch.setenv("RCTV_NUM_THREADS", threads)
        results.append(rctv.denoise(noisy, prior=prior))
    np.testing.assert_allclose(*results, atol=1e-5)


def test_a_model_that_travelled_gives_the_same_result(clean):
    noisy = under("f", clean)
    model = pickle.loads(pickle.dumps(fit([noisy])))
    assert np.array_equal(
        restore(noisy, model, prior="tv").denoised, rctv.denoise(noisy, prior="tv")
    )


@pytest.mark.slow
def test_invalid_values_take_no_part(clean):
    noisy = under("a", clean)
    mask = np.random.default_rng(2).random(clean.shape) < 0.05
    mask[:30, :30], mask[50:, :, 4] = True, True
    with_nan = np.where(mask, np.float32("nan"), noisy)
    expected = rctv.denoise(with_nan, prior="tv")
    assert np.array_equal(np.isnan(with_nan), mask)
    for given in (np.where(mask, np.float32("inf"), noisy), np.ma.masked_array(noisy, mask)):
        assert np.array_equal(rctv.denoise(given, prior="tv"), expected)
    wild = np.where(mask, np.float32(-9999), noisy)
    assert np.array_equal(rctv.denoise(wild, prior="tv", mask=mask), expected)
    assert np.isfinite(expected).all()
    whole = rctv.denoise(noisy, prior="tv")
    assert mpsnr(clean[30:], expected[30:]) > mpsnr(clean[30:], whole[30:]) - 0.7


def test_true_zeros_and_saturation_stay(clean):
    noisy = under("a", clean)
    noisy[:, :20], noisy[40:60, 40:60, 5:20] = 0, 2
    result = rctv.denoise(noisy, prior="tv")
    assert not result[:, :20].any()
    assert (result[40:60, 40:60, 5:20] == 2).all()
    assert mpsnr(clean[:35, 22:], result[:35, 22:]) > 31


@pytest.mark.parametrize("nodata", [-9999, -3e38])
@pytest.mark.slow
def test_an_undeclared_nodata_border_does_no_harm(clean, nodata):
    noisy = corrupt(clean, noise.Gaussian(0.02))
    border = np.add(*np.indices(clean.shape[:2])) < 60
    expected = rctv.denoise(noisy, prior="tv", mask=border)
    noisy[border] = nodata
    result = rctv.denoise(noisy, prior="tv")
    assert mpsnr(clean[62:], result[62:]) > mpsnr(clean[62:], expected[62:]) - 0.3
    assert np.mean(result[border] == np.float32(nodata)) > 0.99


def test_clipped_integers_are_not_taken_for_impulses(clean):
    dark = (clean - 0.3).clip(0)
    counts = np.round(255 * corrupt(dark, noise.Gaussian(0.05)).clip(0, 1)).astype(np.uint8)
    result = rctv.denoise(counts, prior="tv")
    assert result.dtype == np.float32
    assert result.mean() == pytest.approx(255 * dark.mean(), abs=0.5)
    assert mpsnr(dark, result / 255) > mpsnr(dark, counts / 255) + 6


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.slow
def test_a_one_pixel_target_keeps_its_contrast(clean, prior):
    contrast = 0.4 * np.sin(np.arange(31) / 1.5)
    noisy = corrupt(clean, noise.Gaussian(0.01), noise.SaltAndPepper(0.01))
    noisy[40, 40] = clean[40, 40] + contrast
    kept = rctv.denoise(noisy, prior=prior)[40, 40] - clean[40, 40]
    assert kept @ contrast > 0.95 * contrast @ contrast


@pytest.mark.parametrize("prior", PRIORS)
def test_a_cube_with_no_noise_comes_back(clean, prior):
    assert score(clean, clean, prior) > 50


def smooth_scene(contrast, blur, rng):
    images = gaussian_filter(rng.standard_normal((64, 64, 5)), (blur, blur, 0))
    spectra = gaussian_filter(rng.standard_normal((5, 40)), (0, 3))
    strengths = [contrast, contrast / 3, 30, 10, 3] / images.std(axis=(0, 1)) / spectra.std(axis=1)
    return images * strengths @ spectra


@pytest.mark.parametrize(("contrast", "blur"), [(3e3, 4), (3e3, 2), (1e4, 8), (1e4, 3)])
@pytest.mark.parametrize("impulses", [0, 0.01])
@pytest.mark.slow
def test_a_smooth_scene_far_above_its_noise_is_not_taken_for_impulses(contrast, blur, impulses):
    rng = np.random.default_rng(blur)
    clean = smooth_scene(contrast, blur, rng)
    noisy = clean + rng.standard_normal(clean.shape)
    struck = rng.random(clean.shape) < impulses
    noisy[struck] = rng.uniform(clean.min(), clean.max(), struck.sum())
    errors = np.abs(restore(noisy).denoised - clean)
    spoilt = (errors > 5).any(axis=2)
    assert spoilt.sum() <= (4 if impulses else 0) and errors[~spoilt].mean() < 0.4


def test_a_chance_period_in_a_smooth_scene_is_no_banding():
    rng = np.random.default_rng(0)
    clean = smooth_scene(1000, 2, rng)
    assert not fit([clean + rng.standard_normal(clean.shape)]).patterns


def test_the_rounds_stop_sooner_the_less_they_have_to_do(clean):
    rounds = [len(fit([under(case, clean)]).rounds) for case in ("a", "every_column")]
    assert rounds[0] < rounds[1]


def test_flat_empty_twin_and_pure_noise_bands(clean):
    noisy = under("a", clean)
    noisy[..., 0], noisy[..., 1], noisy[..., 2] = 7, np.nan, noisy[..., 10]
    noisy[..., 3] = np.random.default_rng(3).normal(0, 50, clean.shape[:2])
    result = rctv.denoise(noisy, prior="tv")
    assert (result[..., 0] == 7).all()
    assert np.isnan(result[..., 1]).all()
    assert np.array_equal(result[..., 2], result[..., 10])
    assert result[..., 3].std() < 5
    assert mpsnr(clean[..., 4:], result[..., 4:]) > 31


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize(
    "shape", [(64, 64, 1), (64, 64, 3), (37, 53, 7), (8, 8, 31), (9, 300, 20), (10, 12, 300)]
)
@pytest.mark.slow
def test_any_shape_gains(prior, shape):
    clean = synthetic.load("synthetic", shape=[max(64, side) for side in shape])
    clean = clean[: shape[0], : shape[1], :: max(64, shape[2]) // shape[2]][..., : shape[2]]
    noisy = corrupt(clean, noise.Gaussian(0.1))
    assert score(clean, noisy, prior) > mpsnr(clean, noisy) + 4


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_odd_cubes_give_finite_values_near_their_range(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.integers(9, 30, 2), rng.choice([1, 2, 3, 16, 17, 70]))
    cube = [
        rng.random(shape),
        rng.poisson(0.1, shape),
        rng.standard_cauchy(shape),
        np.indices(shape).sum(axis=0),
        np.ones(shape),
        rng.random((*shape[:2], 1)) * rng.random(shape[2]),
    ][seed % 6].astype(float)
    cube[rng.random(shape) < 0.1 * (seed // 12)] = np.nan
    result = rctv.denoise(cube, prior=PRIORS[seed // 6 % 2])[np.isfinite(cube)]
    low, high = np.nanmin(cube), np.nanmax(cube)
    assert 2 * low - high <= result.min() <= result.max() <= 2 * high - low


@pytest.mark.parametrize(
    ("cube", "options", "message"),
    [
        (np.ones((1, 500, 20)), {}, "8×8"),
        (np.ones((20, 20)), {}, "3 axes"),
        (np.ones((8, 8, 5000)), {}, "4096 bands"),
        (np.full((20, 20, 5), np.nan), {}, "valid pixels"),
        (np.ones((20, 20, 5)), {"prior": "bm3d"}, "'nonlocal' or 'tv'"),
        (np.ones((20, 20, 5)), {"mask": np.ones(5, bool)}, "mask"),
    ],
)
def test_bad_input_is_named(cube, options, message):
    with pytest.raises(InputError, match=message):
        rctv.denoise(cube, **options)


@pytest.mark.slow
def test_flowers_crop_is_near_ngmeet(flowers_crop):
    assert score(flowers_crop["clean"], flowers_crop["gaussian"], "nonlocal") > 37.15 - 0.3


@pytest.mark.parametrize("name", ["HYDICE-urban", "abu-beach-3"])
@pytest.mark.slow
def test_real_targets_keep_their_contrast(private_data, name):
    scene = scipy.io.loadmat(private_data / "real" / f"{name}.mat")
    before, after = scene["data"], rctv.denoise(scene["data"])
    targets, count = label(scene["map"], np.ones((3, 3)))
    assert count
    for target in (targets == index + 1 for index in range(count)):
        ring = binary_dilation(target, iterations=3) & (targets == 0)
        was, now = (cube[target].mean(axis=0) - cube[ring].mean(axis=0) for cube in (before, after))
        assert was @ now > 0.95 * was @ was
