"""The promise: true signal stays, and what cannot be told from noise is kept and named."""

import warnings

import numpy as np
import pytest
import scipy.io
from scipy.ndimage import gaussian_filter

import rctv
from rctv import noise
from rctv._blind import fit, restore
from rctv._blind.flags import Flag, has
from rctv._blind.residual.bound import LIMIT
from tests.rctv.blind.scenes import draw, harm, mixture

ALLOWED = 1.1


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def denoised(cube, prior="tv", **options):
    """The result, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = rctv.denoise(cube, prior=prior, **options)
    return result, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "seed", [*range(1, 7), *(pytest.param(n, marks=pytest.mark.slow) for n in range(7, 31))]
)
def test_no_band_comes_back_further_from_the_truth(seed):
    clean, noisy = draw(seed)
    result, _ = denoised(noisy, "nonlocal" if seed > 20 else "tv")
    assert harm(clean, noisy, result).max() < ALLOWED


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize(
    "prior", ["tv", lambda images, _: 0 * images, lambda images, _: 100 - images]
)
def test_whatever_the_prior_a_value_moves_within_its_noise(rng, prior, tiled):
    noisy = mixture((48, 48, 12), rng) + rng.normal(0, 0.01, (48, 48, 12))
    noisy[30:33, 30:33, 4] += 1
    result = restore(noisy, fit([noisy[:24]]) if tiled else None, prior=prior)
    assert result.model.sigma == pytest.approx(0.01, rel=0.2)
    assert (np.abs(result.denoised - noisy) <= 1.001 * LIMIT * result.sigma()).all()


def test_a_compact_emission_line_keeps_its_peak_and_flux(rng):
    row, column, band = np.ogrid[-8:24, -21:11, -30:30]
    clean = 100 * np.exp(-(row**2 + column**2) / 1.44 - band**2 / 2)
    result, _ = denoised(clean + rng.normal(size=clean.shape))
    assert result[8, 21, 30] == pytest.approx(100, abs=5)
    assert result[4:13, 17:26, 26:35].sum() == pytest.approx(clean.sum(), rel=0.05)


def test_hot_spots_in_one_band_stay(rng):
    heat = gaussian_filter(rng.normal(0, 5000, (56, 60)), 5)
    heat[30:34, 40:44] += 1500
    heat[50:52, 20:22] += 1500
    heat[10, 10] += 1500
    clean = np.dstack([30000 * mixture((56, 60, 5), rng), heat])
    noisy = clean + rng.normal(size=clean.shape) * ([330] * 5 + [5])
    result, _ = denoised(noisy)
    assert np.abs(result - clean)[..., 5].max() < 30
    assert harm(clean, noisy, result)[:5].max() < 0.8


@pytest.mark.parametrize(("bands", "width"), [(5, 0.6), (20, 1.5)])
def test_unaligned_textured_bands_come_back_with_a_warning(rng, bands, width):
    whole, shifts = mixture((80, 80, bands), rng, width), rng.integers(13, size=(bands, 2))
    clean = np.dstack([whole[i : i + 64, j : j + 64, b] for b, (i, j) in enumerate(shifts)])
    noisy = clean + rng.normal(0, 0.005, clean.shape)
    result, said = denoised(noisy)
    assert np.array_equal(result, noisy) and f"bands 1-{bands}" in said


def test_a_faint_scene_under_resampled_noise_is_denoised(rng):
    clean = 0.8 * mixture((64, 64, 20), rng)
    noisy = noise.CorrelatedGaussian(0.05, shift=0.5)(clean, 0)
    assert harm(clean, noisy, denoised(noisy)[0]).max() < 0.6


def test_a_band_that_is_bright_in_one_corner_keeps_its_photon_noise(rng):
    clean = mixture((64, 64, 20), rng)
    clean[20:, :, 12:] *= 0.02
    noisy = rng.poisson(30 * clean) / 30
    sigma = restore(noisy, prior=None).model.sigma
    assert sigma == pytest.approx((noisy - clean).std(axis=(0, 1)), rel=0.2)


def test_a_drifting_peak_is_neither_smoothed_nor_called_cosmic_rays(rng):
    energy = np.arange(80) * 0.2 - 6 - rng.normal(0, 0.15, (35, 35, 1))
    clean = 3e4 * np.exp(-0.5 * (energy / 0.4) ** 2) + 200
    noisy = rng.poisson(clean)
    result, said = denoised(noisy)
    assert harm(clean, noisy, result).max() < ALLOWED and "cosmic" not in said
    assert result.sum(axis=2) == pytest.approx(noisy.sum(axis=2), rel=0.01)


@pytest.mark.parametrize("brightness", [3, 100, 1e4])
def test_a_bright_source_costs_the_rest_nothing(rng, brightness):
    clean = mixture((64, 64, 24), rng)
    noisy, source = clean + rng.normal(0, 0.01, clean.shape), np.zeros((64, 64))
    source[20, 40] = 9 * brightness
    source = gaussian_filter(source, 1.2)[..., None] * np.linspace(0.1, 1, 24) ** 3
    errors = [denoised(noisy + extra)[0] - clean - extra for extra in (0, source)]
    assert errors[1][30:].std() < 1.2 * errors[0][30:].std()
    assert np.abs(errors[1]).max() < 0.05


def test_the_edge_of_a_saturated_cloud_gets_no_dips(rng):
    cloud = gaussian_filter(rng.normal(size=(64, 64)), 5)
    cloud = (2 * cloud / cloud.std() - 1).clip(0, 1)[..., None]
    clean = 0.2 * mixture((64, 64, 30), rng) * (1 - cloud) + 0.95 * cloud
    result, _ = denoised((clean + rng.normal(0, 0.005, clean.shape)).clip(0, 0.8))
    assert np.abs(result - clean.clip(0, 0.8)).max() < 0.03


def test_both_halves_of_two_detectors_gain(rng):
    clean = mixture((64, 96, 40), rng, width=0.8)
    noisy = clean + np.where(np.arange(96) < 48, 0.003, 0.09)[:, None] * rng.normal(
        size=clean.shape
    )
    result, _ = denoised(noisy)
    for half in np.s_[:, :48], np.s_[:, 48:]:
        ratios = harm(clean[half], noisy[half], result[half])
        assert ratios.max() < ALLOWED and ratios.mean() < 0.9


def test_a_bar_code_comes_back_as_it_is(rng):
    inks = np.stack([np.linspace(0.8, 0.9, 31), np.linspace(0.1, 0.2, 31)])
    bars = inks[np.broadcast_to(rng.integers(0, 2, 64), (64, 64))]
    assert np.array_equal(denoised(bars)[0], bars)


def test_class_codes_and_flag_bits_are_copied_with_a_note(rng):
    clean = 1e4 * mixture((64, 64, 6), rng)
    classes = np.where(clean[..., 0] > np.median(clean[..., 0]), 4, 5)
    classes[10:24, 30:50], classes[40:42, 20:22] = 9, 8
    bits = 1024 * (rng.random((64, 64)) < 0.05)
    noisy = np.dstack([clean + rng.normal(0, 100, clean.shape), classes, bits]).astype(np.uint16)
    result, said = denoised(noisy)
    assert np.array_equal(result[..., 6:], noisy[..., 6:]) and "bands 7-8" in said
    assert harm(clean, noisy[..., :6], result[..., :6]).max() < 0.8


@pytest.mark.parametrize("start", [0, 1])
def test_enlarged_bands_have_their_noise_found_and_reduced(rng, start):
    clean = mixture((72, 72, 8), rng)
    grain = rng.normal(0, 0.01, clean.shape)
    for band, factor in ((3, 2), (4, 2), (6, 2), (7, 3)):
        coarse = clean[..., band].reshape(72 // factor, factor, -1, factor).mean(axis=(1, 3))
        clean[..., band] = coarse.repeat(factor, 0).repeat(factor, 1)
        grain[..., band] = grain[::factor, ::factor, band].repeat(factor, 0).repeat(factor, 1)
    clean, noisy = clean[start:, start:], (clean + grain)[start:, start:]
    result = restore(noisy, fit([noisy[1:, 2:]]), prior="tv")
    assert result.model.sigma == pytest.approx(0.01, rel=0.45)
    assert harm(clean, noisy, result.denoised).max() < 0.9


def test_values_in_the_wrong_byte_order_look_like_noise(rng):
    cube = (4000 * mixture((40, 50, 20), rng) + rng.normal(0, 60, (40, 50, 20))).astype(np.uint16)
    assert "pure noise" not in denoised(cube)[1]
    assert "pure noise" in denoised(cube.byteswap())[1]


def test_one_lone_value_is_kept_and_named_and_many_are_impulses(rng):
    clean = mixture((48, 48, 20), rng)
    noisy = clean + rng.normal(0, 0.01, clean.shape)
    noisy[7, 9, 12] += 1
    result, said = denoised(noisy)
    assert result[7, 9, 12] == noisy[7, 9, 12] and "row 8 column 10" in said
    assert np.abs(denoised(noisy, despike=True)[0] - clean).max() < 0.05
    noisy[tuple(rng.integers(20, size=(3, 12)))] += 1
    assert np.abs(denoised(noisy)[0] - clean).max() < 0.05


def test_without_repair_faults_stay_and_noise_goes(rng):
    clean = mixture((48, 48, 20), rng)
    striped = noise.LineOffsets(0.05)(clean, 0)
    noisy, struck = striped + rng.normal(0, 0.02, clean.shape), rng.random(clean.shape) < 0.02
    noisy[struck] = 2
    result = restore(noisy, prior="tv", repair=False)
    assert (result.denoised[struck] == 2).all()
    assert not has(result.flags, Flag.IMPULSE | Flag.DEAD_LINE | Flag.STRIPE).any()
    assert (result.denoised - striped)[~struck].std() < 0.012


@pytest.mark.slow
def test_stripes_go_where_there_are_more_bands_than_lines(rng):
    clean = mixture((48, 48, 120), rng)
    noisy = noise.Compose([noise.LineOffsets(0.05), noise.Gaussian(0.02)])(clean, 0)
    result = restore(noisy, prior="tv")
    assert result.model.rank < 10 and (result.denoised - clean).std() < 0.01


@pytest.mark.slow
def test_real_water_keeps_its_means_and_a_marked_target_its_height(private_data):
    with np.load(private_data / "instruments" / "enmap_potsdam_64x128x224.npz") as stored:
        cube = stored["cube"][..., (stored["cube"] > -32768).all(axis=(0, 1))]
    result, water = denoised(cube)[0], cube[..., 75] < 300
    assert result[26, 96, 50] == pytest.approx(cube[26, 96, 50], abs=30)
    assert np.abs((result - cube)[water].mean(axis=0)).max() < 10

    scene = scipy.io.loadmat(private_data / "real" / "abu-urban-2.mat")
    assert denoised(scene["data"])[0][60, 36, 141] == pytest.approx(1105, rel=0.05)
