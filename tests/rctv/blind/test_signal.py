"""The steps around the restoration: faint features, spikes, the checks and the arguments."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import rctv
from rctv._blind import features, restore
from rctv._blind.features.spectral_shapes import ANY_SPECTRUM, STRETCH, Bumps
from rctv._blind.flags import Flag
from rctv._blind.residual import checks
from rctv._blind.spikes import find_spikes
from rctv.errors import InputError
from rctv.experiments.config.noise import noise_case

SHAPE, SIGMA = (64, 64, 40), 0.01
ROW, COLUMN, BAND = (
    axis - centre for axis, centre in zip(np.ogrid[:64, :64, :40], (30, 35, 26), strict=True)
)


def bell(distance, width):
    return np.exp(-0.5 * (distance / width) ** 2)


def square(reach):
    return (abs(ROW) <= reach) & (abs(COLUMN) <= reach)


@pytest.fixture(scope="module")
def clean():
    """A smooth mixture of four materials."""
    rng = np.random.default_rng(0)
    shares = gaussian_filter(rng.normal(size=(*SHAPE[:2], 4)), (4, 4, 0))
    shares = np.exp(1.5 * shares / shares.std())
    spectra = gaussian_filter(rng.normal(size=(4, SHAPE[2])), (0, 4))
    spectra = 0.15 + 0.6 * (spectra - spectra.min()) / np.ptp(spectra)
    return (shares / shares.sum(axis=2, keepdims=True) @ spectra).astype(np.float32)


@pytest.fixture(scope="module")
def noisy(clean):
    return (clean + np.random.default_rng(1).normal(0, SIGMA, SHAPE)).astype(np.float32)


@pytest.fixture(scope="module")
def plain(noisy):
    with warnings.catch_warnings(action="error"):
        return rctv.denoise(noisy, prior="tv")


@pytest.fixture(scope="module")
def restoration(noisy):
    return restore(noisy, prior="tv")


@pytest.mark.parametrize(
    ("shape", "score"),
    [
        (-1.0 * square(1) * bell(BAND, 2), 10),
        (-1.0 * square(1) * bell(BAND, 2), 100),
        (-bell(ROW, 4) * bell(COLUMN, 3) * bell(BAND, 1.5), 10),
        (-bell(ROW, 6) * bell(COLUMN, 6) * bell(BAND, 2), 20),
        (1.0 * square(3) * (BAND == 0), 10),
        (1.0 * square(1) * (BAND == 0), 30),
        (-bell(ROW, 3) * bell(COLUMN, 3) * np.isin(BAND, (-6, -3, 0, 3, 6)), 15),
    ],
    ids=["dip", "deep dip", "plume", "wide plume", "line", "line like impulses", "several lines"],
)
def test_a_faint_feature_keeps_its_depth(noisy, plain, shape, score):
    feature = shape * score * SIGMA / np.linalg.norm(shape)
    kept = rctv.denoise(noisy + feature.astype(np.float32), prior="tv") - plain
    assert 0.8 < np.vdot(kept, feature) / np.vdot(feature, feature) < 1.25


@pytest.mark.parametrize("case", ["a", "f", "slanted", "column_gains", "photons3"])
@pytest.mark.slow
def test_noise_and_faults_are_neither_given_back_nor_warned_of(clean, case, monkeypatch):
    noisy = noise_case(case)(clean, np.random.default_rng(0)).astype(np.float32)
    with monkeypatch.context() as patch:
        patch.setattr(features, "give_back", lambda *_: None)
        alone = restore(noisy, prior="tv").denoised
    assert not len(find_spikes(noisy))
    with warnings.catch_warnings(action="error"):
        result = rctv.denoise(noisy, prior="tv")
    # In so small a cube, one false alarm costs up to a fiftieth of the error.
    assert np.square(result - clean).mean() < 1.04 * np.square(alone - clean).mean()


@pytest.mark.parametrize("bands", [3, 31, 75, 218])
def test_the_stack_holds_gaussian_bumps_and_the_energies_of_stretches(bands):
    bumps = Bumps(bands)
    stack, linear = bumps.respond(np.eye(bands)), bumps.widths >= 0
    distance = np.arange(bands) - bumps.centres[:, None]
    wanted = bell(distance[linear], bumps.widths[linear, None].clip(0.01))
    overlap = (stack[linear] * wanted).sum(axis=1) / np.linalg.norm(wanted, axis=1)
    np.testing.assert_allclose(overlap / bumps.lengths[linear], 1, atol=0.05)
    energies = bumps.widths == ANY_SPECTRUM
    np.testing.assert_array_equal(stack[energies], abs(distance[energies] + 0.5) < STRETCH / 2)
    assert stack[energies].any(axis=0).all()


@pytest.mark.parametrize("columns", [9, 64])
@pytest.mark.parametrize("corner", [0, -1])
def test_a_feature_in_a_corner_is_given_back(clean, noisy, restoration, columns, corner):
    feature = np.zeros_like(noisy[:, :columns])
    feature[corner, corner, corner] = 1
    feature = gaussian_filter(feature, 3)
    feature *= 15 * SIGMA / np.linalg.norm(feature)
    bands = restoration.model.bands
    measured, estimate = (
        bands.to_bil(noisy[:, :columns] + feature),
        bands.to_bil(clean[:, :columns]),
    )
    features.give_back(measured, estimate, restoration.model, np.ones((64, columns), np.float32))
    result = bands.from_bil(estimate, feature)
    assert 0.8 < np.vdot(result - clean[:, :columns], feature) / np.vdot(feature, feature) < 1.25


def test_spikes_are_kept_and_named_or_removed(clean, noisy):
    spiked, spikes = noisy.copy(), [(0, 0, 0, 2), (20, 30, 10, 13), (40, 11, 35, 39)]
    for row, column, first, last in spikes:
        spiked[row, column, first : last + 1] += 1
    assert find_spikes(spiked).tolist() == spikes
    with pytest.warns(UserWarning, match="3 spikes.* row 21 column 31 bands 11-14"):
        kept = rctv.denoise(spiked, prior="tv")
    np.testing.assert_array_equal(kept[spiked != noisy], spiked[spiked != noisy])
    with warnings.catch_warnings(action="error"):
        assert np.abs(rctv.denoise(spiked, prior="tv", despike=True) - clean).max() < 5 * SIGMA


def test_one_spike_is_named_once_and_in_the_singular(noisy):
    spiked = noisy[:24, :24, :16].copy()
    spiked[9, 7, :6] += (1, 0.5, 0.25, 0.12, 0.08, 0.05)
    with pytest.warns(UserWarning, match="Kept 1 spike that may be a cosmic ray .* removes it"):
        rctv.denoise(spiked, prior="tv")


def test_a_flickering_pixel_and_an_edge_that_shifts_in_the_last_bands_are_no_spikes(noisy):
    flickering, shifting = noisy.copy(), noisy.copy()
    flickering[20, 20, [2, 7, 8, 16, 17, 18, 27, 33]] += 1
    shifting[21:] += 1
    shifting[20, 20, -3:] += 1
    assert not len(find_spikes(flickering)) and not len(find_spikes(shifting))


def test_targets_patches_impulses_and_counts_are_no_spikes(clean, noisy):
    rng, cube = np.random.default_rng(0), noisy.copy()
    cube[5, 5] += 1
    cube[15, 15, 10:25] += 1
    cube[25, 25, 20:] += 1
    cube[40:42, 40:42, 10:13] += 1
    impulses = np.where(rng.random(SHAPE) < 0.05, 2, noisy)
    for other in (cube, impulses, rng.poisson(0.1 * clean), rng.poisson(clean)):
        assert not len(find_spikes(other))


def doubts(cube, result, restoration):
    return " ".join(checks.warnings_from(checks.gather(cube, result, restoration)))


def test_each_check_finds_its_fault_and_no_other(clean, noisy, restoration):
    good = restoration.denoised
    assert doubts(noisy, good, restoration) == ""

    shifted = good + np.float32(SIGMA / 2) * (np.arange(40) == 7)
    assert doubts(noisy, shifted, restoration).startswith("The mean of band 8 moved")

    lost = clean[..., 12] - clean[..., 12].mean()
    flatter = good.copy()
    flatter[..., 12] -= SIGMA * lost / lost.std()
    assert doubts(noisy, flatter, restoration).startswith(
        "The residual holds scene structure in band 13,"
    )

    rejecting = replace(
        restoration, flags=(np.random.default_rng(0).random(SHAPE) < 0.6).view(np.uint8)
    )
    assert doubts(noisy, good, rejecting).startswith("Most of the data was called faulty: 60%")

    invented, flags = good.copy(), restoration.flags.copy()
    invented[9, 9, 20], flags[9, 9, 20] = good[9, 9, 20] + 30 * SIGMA, Flag.IMPULSE
    said = doubts(noisy, invented, replace(restoration, flags=flags))
    assert said.startswith("Some replacements in band 21 ")


def test_blurred_edges_and_erased_counts_are_found(noisy, restoration):
    squares = np.float32(0.2) * ((ROW // 4 + COLUMN // 4) % 2)
    blurred = restoration.denoised + gaussian_filter(squares, (0.6, 0.6, 0)).astype(np.float32)
    assert "scene structure" in doubts((noisy + squares).astype(np.float32), blurred, restoration)

    counts = np.random.default_rng(0).poisson(0.1, SHAPE).astype(np.float32)
    assert "The mean of bands 1-40" in doubts(counts, np.full_like(counts, 1e-3), restoration)


def test_a_failed_check_is_a_warning(noisy, restoration, monkeypatch):
    shifted = replace(restoration, denoised=restoration.denoised + np.float32(SIGMA))
    monkeypatch.setattr("rctv._blind.pipeline.restore", lambda *_, **__: shifted)
    with pytest.warns(UserWarning, match="The mean of bands 1-40 moved") as caught:
        rctv.denoise(noisy)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channel_axis_moves_the_cube_and_its_mask(noisy, axis):
    cube, mask = noisy[:24, :20, :12], np.eye(24, 20, dtype=bool)
    moved = rctv.denoise(np.moveaxis(cube, 2, axis), prior="tv", mask=mask, channel_axis=axis)
    expected = rctv.denoise(cube, prior="tv", mask=mask)
    np.testing.assert_array_equal(np.moveaxis(moved, axis, 2), expected)


def test_a_cube_that_looks_bands_first_gets_a_warning(noisy):
    with pytest.warns(UserWarning, match="channel_axis=0"):
        rctv.denoise(noisy.transpose(2, 0, 1), prior="tv")
    with pytest.raises(InputError, match="channel_axis"):
        rctv.denoise(noisy, channel_axis=3)


@pytest.mark.parametrize("value", [0, -9999])
def test_undeclared_fill_comes_back_as_it_was(noisy, value):
    border = np.broadcast_to(COLUMN < 0.3 * ROW - 25, SHAPE)
    cube = np.where(border, np.float32(value), noisy)
    with pytest.warns(UserWarning, match="taken for fill"):
        result = rctv.denoise(cube, prior="tv")
    assert (cube[border] == value).all() and (result[border] == value).all()
    masked = rctv.denoise(noisy, prior="tv", mask=border)
    np.testing.assert_array_equal(result[~border], masked[~border])
