"""The accuracy of a support vector machine on pixels that lie apart from its training pixels.

On a random split a test pixel has training pixels beside it, so any blur seems to help.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from rctv._cube import Array, check_integer
from rctv.errors import UnavailableError
from rctv.experiments.config.scenes import BenchmarkScene
from rctv.experiments.downstream.maps import fingerprint, scene_map

__all__ = ["accuracy", "fingerprint"]

_FOLDS = 4
_PENALTY = 100  # the SVM's C
_PIXELS_AT_ONCE = 4096


def accuracy(
    noisy: Array,
    estimate: Array,
    *,
    scene: BenchmarkScene,
    variable: str,
    maps: str | None,
    block: int,
    margin: int,
    training_pixels: int,
    seed: int,
) -> float:
    """The share of labelled pixels that are classified rightly, in per cent."""
    labels = scene_map(scene, variable, maps)
    right = []
    for training, test in disjoint_splits(labels, block, margin, training_pixels, seed):
        if len(np.unique(labels[training])) < 2:
            raise UnavailableError("Too few pixels are labelled to train apart from the test.")
        right.append(_predict(estimate[training], labels[training], estimate[test]) == labels[test])
    if not right:
        raise UnavailableError("No pixel is labelled.")
    return 100 * float(np.concatenate(right).mean())


def disjoint_splits(
    labels: Array, block: int, margin: int, training_pixels: int, seed: int
) -> Iterator[tuple[Array, Array]]:
    """Masks of the training and test pixels of each fold. Every labelled pixel is tested once.

    Squares of `block` pixels are dealt to the folds at random. The training pixels are drawn from
    those more than `margin` pixels away from every square of the fold.
    """
    check_integer("block", block, 1)
    check_integer("margin", margin, 0)
    check_integer("training_pixels", training_pixels, 2)
    rng = np.random.default_rng(check_integer("seed", seed, 0))
    rows, columns = np.indices(labels.shape) // block
    squares = rows * (columns.max() + 1) + columns
    folds = rng.permutation(squares.max() + 1)[squares] % _FOLDS
    for fold in np.unique(folds[labels > 0]):
        allowed = np.flatnonzero((labels > 0) & ~maximum_filter(folds == fold, 2 * margin + 1))
        training = np.zeros(labels.shape, bool)
        training.flat[rng.permutation(allowed)[:training_pixels]] = True
        yield training, (labels > 0) & (folds == fold)


def _predict(training: Array, classes: Array, test: Array) -> Array:
    """An RBF kernel with γ = 1/B on standardised bands. BLAS computes it quicker than libsvm."""
    scaler = StandardScaler()
    known = scaler.fit_transform(training.astype(float))
    machine = SVC(C=_PENALTY, kernel="precomputed").fit(rbf_kernel(known), classes)
    parts = np.array_split(scaler.transform(test.astype(float)), len(test) // _PIXELS_AT_ONCE + 1)
    return np.concatenate([machine.predict(rbf_kernel(part, known)) for part in parts])
