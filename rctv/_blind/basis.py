"""The signal's rank and basis, from second moments of the working cube."""

from dataclasses import dataclass, replace

import numpy as np

from rctv._blind.noise.correlation import Correlation
from rctv._blind.noise.moments import Moments, noise_edge
from rctv._blind.noise.variance import MANY_BANDS
from rctv._cube import Array

MAX_RANK = 40  # what lies beyond is faint, and returns as a rare material where it is not
_LEAST_DETAIL_NOISE = 0.2  # of the mean; a spectrum's deep valleys are not known well
_CAUTIOUS_MARGIN = 2  # over the noise's largest eigenvalue
_CORRELATED_MARGIN = 1.1  # for the error of a fitted covariance


@dataclass(frozen=True)
class _Shares:
    """Of the covariances that are mixed, beside that of the 2×2 sums."""

    edges: float
    wide: float


# Signal is smooth and noise is not, so the coarse parts show weak directions best.
_SHARES, _CAUTIOUS_SHARES = _Shares(edges=0.3, wide=0.4), _Shares(edges=0.3, wide=0)


@dataclass(frozen=True)
class Basis:
    """A spectrum is mean + σ·C^½·V·u, and the noise of u has unit variance in each image."""

    mean: Array
    sigma: Array
    vectors: Array  # V
    correlation_root: Array | None = None  # C^½, or None for independent bands

    def synthesis(self) -> Array:
        root = self.correlation_root
        vectors = self.vectors if root is None else root @ self.vectors
        return (self.sigma[:, None] * vectors).astype(np.float32)

    def analysis(self) -> Array:
        root = self.correlation_root
        vectors = self.vectors if root is None else np.linalg.solve(root, self.vectors)
        return np.ascontiguousarray(vectors.T / self.sigma, np.float32)


def fit_basis(found: Moments, observed: Array, variance: Array, cautious: bool) -> Basis:
    """For white noise that has this `variance` in the pseudo-observations.

    `observed` is each band's share of measured values; the rest were filled without noise.
    A `cautious` basis leaves out weak directions and whatever one band holds alone, which keeps
    stripes in the residual until they have been found.
    """
    bands, shares = len(found.mean), _CAUTIOUS_SHARES if cautious else _SHARES
    sigma = np.sqrt(variance / observed)
    edge = _mixture_edge(found, shares) * (_CAUTIOUS_MARGIN if cautious else 1)
    whitened = _mixture(found, shares) / np.outer(sigma, sigma) + np.diag(1 - observed)
    most = bands // 3 if cautious and bands >= MANY_BANDS else bands
    return Basis(found.mean, sigma, _leading_vectors(whitened, edge, most))


def basis_for(found: Moments, observed: Array, sigma: Array, correlation: Correlation) -> Basis:
    """For noise whose level in the pseudo-observations and whose correlation are known."""
    shares = _SHARES
    if (spectrum := correlation.spatial) is not None:
        # Each part gets unit noise, and counts for more the less noise it had.
        coarse, edges, wide = spectrum.of_sums(2), spectrum.of_edges(), spectrum.of_sums(8)
        edges = max(edges, _LEAST_DETAIL_NOISE)
        shares = _Shares(shares.edges * coarse / edges, shares.wide * coarse / wide)
        found = replace(
            found,
            coarse=found.coarse / coarse,
            edges=found.edges / edges,
            wide=found.wide / wide,
            count=int(found.count / max(1, spectrum.area / 3)) + 1,
        )
    whitened = _mixture(found, shares) / np.outer(sigma, sigma)
    if (root := correlation.band_root) is not None:
        whitened = np.linalg.solve(root, np.linalg.solve(root, whitened).T)
    whitened = whitened * np.sqrt(np.outer(observed, observed)) + np.diag(1 - observed)
    edge = _CORRELATED_MARGIN * _mixture_edge(found, shares)
    vectors = _leading_vectors(whitened, edge, len(sigma))
    return Basis(found.mean, sigma / np.sqrt(observed), vectors, root)


def _wide_share(found: Moments, shares: _Shares) -> float:
    """Weigh the wide sums down if they are fewer than the bands, or each would be a direction."""
    return shares.wide * min(1, found.wide_count / len(found.mean))


def _mixture(found: Moments, shares: _Shares) -> Array:
    wide = _wide_share(found, shares)
    total = found.coarse + shares.edges * found.edges + wide * found.wide
    return total / (1 + shares.edges + wide)


def _mixture_edge(found: Moments, shares: _Shares) -> float:
    wide = _wide_share(found, shares)
    scatter = (1 + shares.edges**2 / 2 + 2 * wide) / found.count
    scatter += wide**2 / max(found.wide_count, 1)
    return noise_edge(len(found.mean), (1 + shares.edges + wide) ** 2 / scatter)


def _leading_vectors(whitened: Array, edge: float, most: int) -> Array:
    values, vectors = np.linalg.eigh(whitened)
    leading = vectors[:, ::-1][:, : max(1, min(int(np.sum(values > edge)), MAX_RANK, most))]
    return leading * np.where(leading.sum(axis=0) < 0, -1, 1)
