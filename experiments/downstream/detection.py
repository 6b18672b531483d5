"""How well two classic detectors find the pixels that a target map marks.

Both invert the covariance of the bands, which is nearly singular after denoising. The regularised
kind adds the raw cube's noise variances to its diagonal.
"""

import numpy as np
from scipy.linalg import pinvh
from sklearn.metrics import roc_auc_score

from rctv._cube import Array
from rctv._subspace import estimate_noise
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.scenes import BenchmarkScene
from rctv.experiments.downstream.maps import fingerprint, scene_map

__all__ = ["area_under_curve", "fingerprint"]


def area_under_curve(
    noisy: Array,
    estimate: Array,
    *,
    scene: BenchmarkScene,
    variable: str,
    maps: str | None,
    detector: str,
    regularised: bool,
) -> float:
    """The area under the detector's ROC curve. ACE looks for the marked pixels' mean spectrum."""
    if detector not in ("rx", "ace"):
        raise InputError(f"detector must be rx or ace, but is {detector!r}.")
    marked = scene_map(scene, variable, maps).ravel() > 0
    if marked.all() or not marked.any():
        raise UnavailableError("The map marks no pixel, or every pixel.")
    pixels = estimate.reshape(len(marked), -1).astype(float)
    loading = estimate_noise(noisy) ** 2 if regularised else 0.0
    if detector == "rx":
        return float(roc_auc_score(marked, rx(pixels, loading)))
    return float(roc_auc_score(marked, ace(pixels, pixels[marked].mean(axis=0), loading)))


def rx(pixels: Array, loading: Array | float = 0.0) -> Array:
    """xᵀC⁻¹x for each row x, less the mean (Reed and Yu, IEEE TASSP 38(10), 1990)."""
    centred = pixels - pixels.mean(axis=0)
    return _squared_lengths(centred, _precision(pixels, loading))


def ace(pixels: Array, target: Array, loading: Array | float = 0.0) -> Array:
    """(sᵀC⁻¹x)² / (sᵀC⁻¹s · xᵀC⁻¹x), with the mean taken off each row x and the target s.

    Kraut, Scharf and McWhorter, IEEE TSP 49(1), 2001.
    """
    mean, precision = pixels.mean(axis=0), _precision(pixels, loading)
    centred, target = pixels - mean, target - mean
    lengths = _squared_lengths(centred, precision) * (target @ precision @ target)
    matches = (centred @ (precision @ target)) ** 2
    return np.divide(matches, lengths, out=np.zeros_like(lengths), where=lengths > 0)


def _precision(pixels: Array, loading: Array | float) -> Array:
    """The pseudo-inverse of the covariance, with `loading` added to its diagonal."""
    return pinvh(np.cov(pixels, rowvar=False) + np.eye(pixels.shape[1]) * loading)


def _squared_lengths(centred: Array, precision: Array) -> Array:
    return np.einsum("ib,ib->i", centred @ precision, centred)
