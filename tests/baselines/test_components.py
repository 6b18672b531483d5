import numpy as np
import pytest

from rctv.baselines import mnf, pca
from rctv.data_scripts import synthetic
from rctv.metrics import mpsnr
from rctv.noise import CorrelatedGaussian, Gaussian

CLEAN = synthetic.load("mosaic", shape=[60, 70, 24], materials=4, seed=0).astype(np.float64)
NOISY = CorrelatedGaussian((0.02, 0.08), band_blur=0.8)(CLEAN, 0)


@pytest.mark.parametrize(("ours", "theirs"), [({"rank": 5}, {"num": 5}), ({}, {"snr": 0.5})])
def test_mnf_agrees_with_the_spectral_package(ours, theirs):
    spectral = pytest.importorskip("spectral", reason="needs the spectral package")
    transform = spectral.mnf(spectral.calc_stats(NOISY), spectral.noise_from_diffs(NOISY))
    expected = transform.denoise(NOISY, **theirs)
    np.testing.assert_allclose(mnf.denoise(NOISY, **ours), expected, atol=1e-9)
    np.testing.assert_allclose(mnf.denoise(NOISY.astype("f4"), **ours), expected, atol=1e-4)


def test_mnf_does_not_depend_on_each_bands_units_nor_on_flat_bands():
    units = np.logspace(-4, 4, 24)
    padded = np.dstack([NOISY * units, np.full(NOISY.shape[:2], 7.0)])
    estimate = mnf.denoise(padded)
    np.testing.assert_allclose(estimate[..., :-1] / units, mnf.denoise(NOISY), atol=1e-9)
    assert (estimate[..., -1] == 7).all()


def test_pca_is_the_truncated_svd_of_the_centred_spectra():
    pixels = NOISY.reshape(-1, 24)
    u, s, vt = np.linalg.svd(pixels - pixels.mean(0), full_matrices=False)
    expected = pixels.mean(0) + u[:, :3] * s[:3] @ vt[:3]
    np.testing.assert_allclose(pca.denoise(NOISY, rank=3).reshape(-1, 24), expected, atol=1e-10)


@pytest.mark.parametrize("method", [mnf, pca])
def test_the_rank_that_is_found_is_near_the_best(method):
    noisy = Gaussian(0.05)(CLEAN, 0)
    best = max(mpsnr(CLEAN, method.denoise(noisy, rank=rank)) for rank in range(1, 9))
    assert mpsnr(CLEAN, method.denoise(noisy)) > best - 0.5
