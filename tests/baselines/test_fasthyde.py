import numpy as np
import pytest

from rctv.baselines import fasthyde
from rctv.baselines.fasthyde._bm3d import denoise_image
from rctv.metrics import mpsnr


@pytest.mark.slow
def test_the_filter_keeps_an_image_without_noise():
    image = 0.1 * np.random.default_rng(0).random((23, 30))
    np.testing.assert_allclose(denoise_image(image, 1e-6), image, atol=1e-4)


def test_the_filter_finds_a_texture_that_only_repeats():
    rng = np.random.default_rng(0)
    clean = np.tile(rng.random((5, 5)), (12, 12))  # white, so no local filter could remove noise
    noise = rng.normal(0, 0.05, clean.shape)
    assert np.std(denoise_image(clean + noise, 0.05) - clean) < 0.3 * np.std(noise)


@pytest.mark.slow
def test_a_planted_subspace_is_recovered_better_than_by_projection():
    rng = np.random.default_rng(0)
    spectra = rng.random((3, 40))
    clean = spectra[np.kron(rng.integers(3, size=(4, 4)), np.ones((12, 12), int))]
    sigmas = rng.permutation(np.geomspace(0.03, 0.2, 40))
    noisy = clean + sigmas * rng.normal(size=clean.shape)
    basis = np.linalg.qr((spectra / sigmas).T)[0]
    projected = (noisy / sigmas) @ basis @ basis.T * sigmas
    result = fasthyde.denoise(1000 * noisy, rank=3) / 1000
    assert mpsnr(clean, result) > mpsnr(clean, projected) + 3


@pytest.mark.parametrize("bands", [1, 20])
@pytest.mark.slow
def test_score_on_the_synthetic_cube(reference, bands):
    result = fasthyde.denoise(reference["gaussian"][..., :bands], sigma=0.1)
    assert mpsnr(reference["clean"][..., :bands], result) > (30.5 if bands > 1 else 23)
