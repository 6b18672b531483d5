"""Made-up scenes for the tests of the promise to do no harm."""

import numpy as np
from scipy.ndimage import gaussian_filter


def mixture(shape, rng, width=3.0):
    """Four materials with smooth spectra, in patches about `width` pixels in radius."""
    shares = gaussian_filter(rng.normal(size=(*shape[:2], 4)), (width, width, 0))
    shares = np.exp(1.5 * shares / shares.std())
    spectra = gaussian_filter(rng.normal(size=(4, shape[2])), (0, shape[2] / 12))
    spectra = 0.15 + 0.6 * (spectra - spectra.min()) / np.ptp(spectra)
    return shares / shares.sum(axis=2, keepdims=True) @ spectra


def feature(shape, rng):
    """A feature of any size, shape and spectrum, whose largest value is 1."""
    down, across = (np.arange(length) - rng.integers(length) for length in shape[:2])
    down, turn = down[:, None], rng.uniform(0, np.pi)
    along = down * np.cos(turn) + across * np.sin(turn)
    aside = down * np.sin(turn) - across * np.cos(turn)
    long, wide = np.exp(rng.uniform(np.log(0.3), np.log(10), 2))
    outline = [
        np.exp(-((along / long) ** 2 + (aside / wide) ** 2) / 2),
        (abs(down) <= long) & (abs(across) <= wide),
        (along / long) ** 2 + (aside / wide) ** 2 <= 1,
        abs(aside) <= 0.6,
        (np.hypot(down, across) <= long) * rng.uniform(0.2, 1, shape[:2]),
    ][rng.integers(5)]
    band = np.arange(shape[2]) - rng.integers(shape[2])
    spectrum = [
        band == 0,
        np.exp(-((band / np.exp(rng.uniform(np.log(0.5), np.log(20)))) ** 2) / 2),
        band >= 0,
        rng.uniform(-1, 1, shape[2]),
        (rng.random(shape[2]) < 0.1) | (band == 0),
    ][rng.integers(5)]
    return outline[..., None] * (spectrum / np.abs(spectrum).max(initial=1e-9))


def draw(seed):
    """A clean cube with up to three features, and the cube under noise from none to heavy."""
    rng = np.random.default_rng(seed)
    bands = int(np.exp(rng.uniform(np.log(2), np.log(301))))
    shape = (*rng.integers(32, 48 if bands > 100 else 72, 2), bands)
    clean = mixture(shape, rng, np.exp(rng.uniform(np.log(0.8), np.log(6))))
    for _ in range(rng.integers(1, 4)):
        clean += rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2) * feature(shape, rng)
    sigma = 10 ** rng.uniform(-4, -0.7) * (rng.random() > 0.1)
    return clean, clean + sigma * rng.normal(size=shape)


def harm(clean, noisy, denoised):
    """Each band's error over the input's. Rounding to float32 is no error."""
    before, after = (
        np.sqrt(np.mean((cube - clean) ** 2, axis=(0, 1))) for cube in (noisy, denoised)
    )
    return after / (before + 1e-6 * np.abs(clean).max(axis=(0, 1)))
