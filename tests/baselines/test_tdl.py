import numpy as np
import pytest

from rctv.baselines import tdl
from rctv.baselines.tdl._kmeans import kmeans
from rctv.metrics import mpsnr


def tucker(count, pixels, bands, patch_rank, band_rank):
    rng = np.random.default_rng(0)
    core = rng.normal(size=(patch_rank, pixels, band_rank))
    factors = rng.normal(size=(count, patch_rank)), rng.normal(size=(bands, band_rank))
    return np.einsum("ipj,ki,bj->kpb", core, *factors, optimize=True).astype(np.float32)


@pytest.mark.parametrize("shape", [(40, 25, 12), (300, 9, 8), (1, 25, 12)])
def test_a_planted_tucker_tensor_is_recovered(shape):
    clean = tucker(*shape, 4, 3)
    np.testing.assert_allclose(tdl._fit(clean, 1.0, 0.0), clean, atol=1e-3)


@pytest.mark.parametrize("shape", [(40, 25, 12), (300, 9, 8)])
def test_the_planted_ranks_are_found_under_noise(shape):
    clean = tucker(*shape, 4, 3)
    noise = np.random.default_rng(1).normal(0, 0.1, shape).astype(np.float32)
    fit = tdl._fit(clean + noise, 1.0, noise.std())
    assert np.linalg.matrix_rank(fit.reshape(len(fit), -1), 1e-2) == 4
    assert np.linalg.matrix_rank(fit.reshape(-1, shape[2]), 1e-2) == 3
    assert np.linalg.norm(fit - clean) < 0.4 * np.linalg.norm(noise)


def test_kmeans_ends_with_each_point_nearest_to_its_own_mean():
    points = np.random.default_rng(0).random((1500, 5), np.float32)
    labels = kmeans(points.copy(), 20, np.random.default_rng(1))
    means = np.array([points[labels == label].mean(axis=0) for label in range(20)])
    assert np.array_equal(np.linalg.norm(points[:, None] - means, axis=2).argmin(axis=1), labels)


def test_kmeans_takes_more_clusters_than_distinct_points():
    points = np.repeat(np.eye(2, dtype=np.float32), 10, axis=0)
    labels = kmeans(points, 5, np.random.default_rng(0))
    assert set(labels[:10]).isdisjoint(labels[10:])


def test_score_on_the_synthetic_cube(reference):
    assert mpsnr(reference["clean"], tdl.denoise(reference["gaussian"], sigma=0.1)) > 28.3


def test_the_rank_counts_the_mean_spectrum():
    # Shares that sum to 1 vary in one direction fewer than the cube's rank.
    rng = np.random.default_rng(0)
    clean = rng.dirichlet([1] * 3, (30, 30)) @ rng.random((3, 12))
    assert tdl._order(clean.reshape(-1, 12), 3.0) == 3
