"""k-means for points of thousands of dimensions, with the same result on any number of threads."""

import numpy as np
import scipy.sparse

from rctv._cube import Array
from rctv._runtime.threads import for_blocks

_BLOCK = 1024
_MAX_ROUNDS = 300  # only rounding errors could keep labels changing for ever


def kmeans(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Labels of the rows of `points`, by Lloyd's algorithm from k-means++ seeds until none changes.

    `points` is centred in place. Most centres soon stand still, so each round measures only the
    distances to those that moved.
    """
    points -= points.mean(axis=0)
    scores = np.empty((count, len(points)), points.dtype)  # squared distances, less ‖point‖²

    def measure(which: Array, centres: Array) -> None:
        lengths = np.einsum("ij,ij->i", centres, centres)[:, None]

        def fill(start: int, stop: int) -> None:
            scores[which, start:stop] = lengths - 2 * (centres @ points[start:stop].T)

        for_blocks(fill, len(points), block=_BLOCK)

    squares, nearest = np.einsum("ij,ij->i", points, points), np.full(len(points), np.inf)
    odds = np.ones(len(points))
    for label in range(count):
        seed = rng.choice(len(points), p=odds / odds.sum())
        measure(np.array([label]), points[[seed]])
        nearest = np.minimum(nearest, squares + scores[label])
        odds = np.maximum(nearest, 1e-30)

    labels = scores.argmin(axis=0)
    moved = np.unique(labels)
    for _ in range(_MAX_ROUNDS):
        members = scipy.sparse.csr_array(
            (np.ones(len(points), points.dtype), (labels, np.arange(len(points)))), scores.shape
        )[moved]
        measure(moved, (members @ points) / members.sum(axis=1)[:, None])
        previous, labels = labels, scores.argmin(axis=0)
        changed = previous != labels
        if not changed.any():
            break
        moved = np.intersect1d([previous[changed], labels[changed]], labels)
    return labels
