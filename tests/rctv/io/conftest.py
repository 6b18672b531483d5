import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter


@pytest.fixture(scope="session")
def mixture():
    """A noisy scene of four smoothly mixed materials, of any shape."""

    def make(rows=24, columns=28, bands=12, sigma=0.03, seed=0):
        rng = np.random.default_rng(seed)
        shares = gaussian_filter(rng.normal(size=(rows, columns, 4)), (3, 3, 0))
        shares = np.exp(1.5 * shares / shares.std())
        spectra = gaussian_filter(rng.normal(size=(4, bands)), (0, bands / 12))
        spectra = 0.15 + 0.6 * (spectra - spectra.min()) / np.ptp(spectra)
        clean = shares / shares.sum(-1, keepdims=True) @ spectra
        return (clean + rng.normal(0, sigma, clean.shape)).astype(np.float32)

    return make


@pytest.fixture
def noted():
    """Call a function, and return its result and its notes as one text."""

    def call(function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            result = function(*arguments, **options)
        return result, " ".join(str(w.message) for w in caught if w.category is UserWarning)

    return call
