import numpy as np
import pytest
from scipy.special import digamma, softmax

from rctv.baselines import nmog
from rctv.baselines.nmog._model import Model
from rctv.baselines.nmog._triangles import outer, posterior


def test_posterior_equals_dense_inverses():
    rng = np.random.default_rng(0)
    factors, prior, targets = rng.normal(size=(9, 6, 70)), rng.random(6), rng.normal(size=(6, 70))
    means, covariances = posterior(sum(map(outer, factors)), prior, targets)
    inverses = np.linalg.inv(np.einsum("kin,kjn->nij", factors, factors) + np.diag(prior))
    np.testing.assert_allclose(covariances.T, inverses[:, *np.tril_indices(6)], atol=1e-12)
    np.testing.assert_allclose(means, np.einsum("nij,jn->in", inverses, targets), atol=1e-12)


def dense_rounds(y, u, v, z, rank, rounds):
    """The variational updates as they are written down, with pixels i, bands j and Gaussians k."""

    def mixtures(residual, q, h):
        n, m = z.sum(axis=0), np.einsum("ijk,ij->jk", z, residual)
        d = h + (np.einsum("ijk,ij->jk", z, q) + 1e-5 - (m + 0.1) ** 2 / (1000 + n)) / 2
        return n, 1e-3 + n / 2, d

    def rows(w, y, means, moments):
        covariance = np.linalg.inv(np.einsum("ij,jab->iab", w, moments) + np.diag(gamma))
        mean = np.einsum("iab,ib->ia", covariance, (w * y) @ means)
        return mean, covariance + mean[:, None] * mean[..., None]

    scale, h = np.sqrt(np.mean(y**2)), 1
    gamma = np.full(v.shape[1], scale**-2)
    by_band = scale * np.eye(len(gamma)) + v[:, None] * v[..., None]
    n, c, d = mixtures(y - u @ v.T, (y - u @ v.T) ** 2, h)
    for _ in range(rounds):
        w = np.sum(z * c / d, axis=2)
        u, by_pixel = rows(w, y, v, by_band)
        v, by_band = rows(w.T, y.T, u, by_pixel)
        if len(gamma) > rank:
            gamma = (sum(y.shape) + 2e-6) / (np.diag(by_pixel.sum(0) + by_band.sum(0)) + 2e-6)
            keep = np.argsort(gamma)[: max(rank, len(gamma) - 7)]
            gamma, u, v = gamma[keep], u[:, keep], v[:, keep]
            by_pixel, by_band = by_pixel[:, keep][..., keep], by_band[:, keep][..., keep]
        q = y**2 - 2 * y * (u @ v.T) + np.einsum("iab,jab->ij", by_pixel, by_band)
        n, c, d = mixtures(y - u @ v.T, q, h)
        h = 1e-3 * (1 + c.size) / (1e-3 + np.sum(c / d))
        logs = digamma(c) - np.log(d) - q[..., None] * c / d - 1 / (1000 + n)
        z = softmax(digamma(1e-3 + n) + logs / 2, axis=2)
    return u @ v.T


def test_updates_equal_their_dense_form(reference):
    planes = np.ascontiguousarray(reference["mixed"].transpose(2, 0, 1))
    model = Model(planes, 4, 3, np.random.default_rng(0))
    y, u, z = (
        np.concatenate([getattr(block, part).T for block in model.blocks], dtype=np.float64)
        for part in "yuz"
    )
    expected = dense_rounds(y, u, model.v, z, rank=4, rounds=6)
    for _ in range(6):
        model.update(4)
    np.testing.assert_allclose(model.estimate().T, expected, atol=1e-4)


@pytest.mark.parametrize("bands", [24, 100])
def test_a_planted_model_is_recovered_from_uneven_noise_and_impulses(bands):
    rng = np.random.default_rng(0)
    clean = rng.dirichlet([0.3] * 3, (40, 40)) @ rng.random((3, bands))
    noisy = clean + rng.normal(size=clean.shape) * rng.permutation(np.geomspace(0.01, 0.2, bands))
    hit = rng.random(clean.shape) < 0.1
    noisy[hit] = rng.integers(2, size=hit.sum())
    assert np.median(np.abs(nmog.denoise(noisy, rank=3) - clean)) < 0.01


def test_callback_ends_on_the_result(reference):
    seen = []
    result = nmog.denoise(
        reference["mixed"], callback=lambda state: seen.append((*state.residuals, state.denoised()))
    )
    assert seen[-1][0] <= 1e-3 < seen[-2][0]
    assert np.array_equal(seen[-1][1], result)
