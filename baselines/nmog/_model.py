"""NMoG's variational updates, a cache-sized block of pixels at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma

from rctv._cube import Array
from rctv._runtime.threads import map_threads
from rctv.baselines._shared.planes import band_products
from rctv.baselines._shared.shrinkage import gram_spectrum
from rctv.baselines.nmog._triangles import is_diagonal, outer, posterior

_FIRST_RANK, _DROPPED = 30, 7
_VAGUE, _VAGUE_GAMMA = 1e-3, 1e-6  # the priors of the mixtures (δ) and of γ
_PRIOR_MEAN, _PRIOR_COUNT = 1e-4, 1000.0  # the prior of μ, which holds it close to zero
_BLOCK_PIXELS = 1008


@dataclass
class _Pixels:
    """A block of pixels, along the last axis of each array. Covariances are packed triangles."""

    y: Array
    u: Array
    residual: Array
    z: Array
    covariance: Array
    squares: Array  # q, the expected squared residual

    def noise_sums(self) -> Array:
        """Σz, Σz·residual and Σz·q, each (components, bands)."""
        terms = (np.ones_like(self.residual), self.residual, self.squares)
        return np.array([np.vecdot(self.z, term) for term in terms], np.float64)


class Model:
    """The posterior, started from the SVD. V is `v`, and U is spread over `blocks`."""

    def __init__(self, planes: Array, rank: int, components: int, rng: np.random.Generator) -> None:
        y = planes.reshape(len(planes), -1).astype(np.float32, copy=False)
        width = max(rank, min(_FIRST_RANK, min(y.shape) - 1))
        values, vectors = gram_spectrum(band_products(planes, planes))
        scale = np.linalg.norm(values) / np.sqrt(y.size)
        values, vectors = np.maximum(values[:width], 1e-4 * values[0]), vectors[:, :width]
        self.v, self.gamma = vectors * values**0.4, np.full(width, 1 / scale**2)
        self.covariance = np.outer(scale * is_diagonal(width), np.ones(len(y)))
        self.log_weights: Array | None = None
        to_u = (vectors / values**0.4).T
        drawn = y[:, rng.choice(y.shape[1], components, replace=y.shape[1] < components)]
        centres = (drawn - self.v @ (to_u @ drawn)).T[..., None].astype(np.float32)

        def start(first: int) -> _Pixels:
            block = np.ascontiguousarray(y[:, first : first + _BLOCK_PIXELS])
            u = to_u @ block
            residual = (block - self.v @ u).astype(np.float32)
            z = np.abs(residual - centres).argmin(axis=0) == np.arange(components)[:, None, None]
            return _Pixels(block, u, residual, z.astype(np.float32), np.empty(0), residual**2)

        self.blocks = map_threads(start, range(0, y.shape[1], _BLOCK_PIXELS))
        self.pixels, self.prior_rate = y.shape[1], 1.0
        self.precision, _ = self._fit_mixtures([block.noise_sums() for block in self.blocks])

    @property
    def rank(self) -> int:
        return len(self.gamma)

    def estimate(self) -> Array:
        """UVᵀ as a bands × pixels matrix."""
        return np.hstack([self.v @ block.u for block in self.blocks])

    def update(self, rank: int) -> float:
        """One round of all the updates. Returns the relative change of the residual."""
        width, bands = self.rank, len(self.v)
        moments = outer(self.v.T) + self.covariance
        parts = map_threads(lambda block: self._update_pixels(block, moments), self.blocks)
        precisions, targets, energy = (sum(part) for part in zip(*parts, strict=True))
        v, covariance = posterior(precisions, self.gamma, targets)
        keep = np.ones(width, bool)
        if width > rank:
            energy += (v**2 + covariance[is_diagonal(width)]).sum(axis=1)
            gamma = (self.pixels + bands + 2 * _VAGUE_GAMMA) / (energy + 2 * _VAGUE_GAMMA)
            keep[np.argsort(gamma)[max(rank, width - _DROPPED) :]] = False
            self.gamma = gamma[keep]
        pairs = outer(keep[:, None].astype(np.float64))[:, 0] > 0
        self.v, self.covariance = v[keep].T, covariance[pairs]
        twice = np.where(is_diagonal(self.rank), 1, 2)[:, None]  # for traces of triangles
        by_pixel = (twice * (outer(self.v.T) + self.covariance)).T.astype(np.float32)
        by_band = (twice * self.covariance).T

        def update_residual(block: _Pixels) -> tuple[Array, float, float]:
            block.u, previous = block.u[keep], block.residual
            block.residual = (block.y - self.v @ block.u).astype(np.float32)
            spread = by_pixel @ block.covariance[pairs] + by_band @ outer(block.u)
            block.squares = block.residual**2 + spread.astype(np.float32)
            block.covariance, step = np.empty(0), block.residual - previous
            return block.noise_sums(), _energy(step), _energy(previous)

        sums, changes, norms = zip(*map_threads(update_residual, self.blocks), strict=True)
        self.precision, self.log_weights = self._fit_mixtures(sums)
        self.prior_rate = _VAGUE * (1 + self.precision.size) / (_VAGUE + self.precision.sum())
        return (sum(changes) / sum(norms)) ** 0.5 if any(norms) else np.inf

    def _update_pixels(self, block: _Pixels, moments: Array) -> tuple[Array, Array, Array]:
        """Update z and U. Returns the block's shares of V's precisions and targets, and of Σu²."""
        if self.log_weights is not None:
            z = np.multiply(-0.5 * self.precision, block.squares, out=block.z)
            z += self.log_weights
            z -= z.max(axis=0)
            np.exp(np.maximum(z, -50, out=z), out=z)  # subnormal numbers are slow
            z *= 1 / z.sum(axis=0)
        w = np.einsum("kb,kbp->bp", self.precision[..., 0], block.z).astype(np.float64)
        weighted = w * block.y
        block.u, covariance = posterior(moments @ w, self.gamma, self.v.T @ weighted)
        block.covariance = covariance.astype(np.float32)
        covariance += outer(block.u)
        energy = covariance[is_diagonal(len(block.u))].sum(axis=1)
        return covariance @ w.T, block.u @ weighted.T, energy

    def _fit_mixtures(self, sums: Sequence[Array]) -> tuple[Array, Array]:
        """E τ, and the part of ln z that is the same for all pixels: (components, bands, 1)."""
        counts, totals, squares = np.sum(sums, axis=0)[..., None]
        trust, offset = _PRIOR_COUNT + counts, totals + _PRIOR_COUNT * _PRIOR_MEAN
        scatter = squares + _PRIOR_COUNT * _PRIOR_MEAN**2 - offset**2 / trust
        shape, rate = _VAGUE + counts / 2, self.prior_rate + np.maximum(scatter, 0) / 2
        log_weights = digamma(_VAGUE + counts) + (digamma(shape) - np.log(rate) - 1 / trust) / 2
        return (shape / rate).astype(np.float32), log_weights.astype(np.float32)


def _energy(values: Array) -> float:
    return float(np.vdot(values, values))
