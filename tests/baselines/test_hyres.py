import numpy as np
import pytest

from rctv._numerics.operators import soft
from rctv.baselines import hyres
from rctv.metrics import mpsnr


def test_the_wavelet_transform_is_orthogonal():
    image = np.random.default_rng(0).normal(size=(32, 96))
    coefficients = hyres._analyse(image)
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(image))
    np.testing.assert_allclose(hyres._synthesise(coefficients), image, atol=1e-10)


def test_sure_estimates_the_true_risk():
    rng = np.random.default_rng(0)
    clean = rng.laplace(0, 2, 200_000) * (rng.random(200_000) < 0.2)
    noisy, thresholds = clean + rng.normal(size=clean.shape), np.linspace(0, 4, 9)
    risks = [np.mean((soft(noisy, t) - clean) ** 2 - clean**2) for t in thresholds]
    np.testing.assert_allclose(hyres._risks(noisy, thresholds) / clean.size, risks, atol=0.02)


def test_units_of_the_bands_do_not_matter(reference):
    gains = np.geomspace(1e-3, 1e4, 20)
    result = hyres.denoise(reference["gaussian"] * gains) / gains
    np.testing.assert_allclose(result, hyres.denoise(reference["gaussian"]), atol=1e-4)
    assert mpsnr(reference["clean"], result) > 28


def test_a_flat_band_is_left_alone(reference):
    noisy = reference["gaussian"].copy()
    noisy[..., 3] = 0.25
    result = hyres.denoise(noisy)
    assert np.all(result[..., 3] == 0.25)
    assert mpsnr(reference["clean"][..., 4:], result[..., 4:]) > 27
