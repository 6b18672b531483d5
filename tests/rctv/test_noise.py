import numpy as np
import pytest

from rctv import noise
from rctv.errors import InputError

GREY = np.full((100, 120, 6), 0.5, np.float32)
GREY.flags.writeable = False


def test_gaussian_noise_has_its_sigma_and_is_not_clipped():
    noisy = noise.Gaussian(0.3)(GREY, 0)
    assert noisy.dtype == np.float32
    assert noisy.std() == pytest.approx(0.3, rel=0.02)
    assert noisy.min() < 0 and noisy.max() > 1


def test_a_range_is_drawn_anew_for_each_band():
    sigmas = noise.Gaussian((0.05, 0.15))(GREY, 0).std(axis=(0, 1))
    assert sigmas.min() > 0.048 and sigmas.max() < 0.153 and np.ptp(sigmas) > 0.03


def test_signal_dependent_variance_is_affine_in_the_signal():
    clean = np.broadcast_to([-1, 0.0, 0.2, 1.0], (150, 150, 4))
    variance = noise.SignalDependent(0.01, sigma=0.02)(clean, 0).var(axis=(0, 1))
    np.testing.assert_allclose(variance, [0.0004, 0.0004, 0.0024, 0.0104], rtol=0.04)


def test_salt_and_pepper_come_half_each():
    values, counts = np.unique(noise.SaltAndPepper(0.2)(GREY, 0), return_counts=True)
    assert values.tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(counts / GREY.size, [0.1, 0.8, 0.1], atol=0.005)


def test_random_impulses_are_uniform():
    noisy = noise.RandomImpulses(0.2)(GREY, 0)
    hit = noisy[noisy != 0.5]
    assert hit.size / GREY.size == pytest.approx(0.2, abs=0.005)
    np.testing.assert_allclose(np.quantile(hit, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.02)


@pytest.mark.parametrize(("along", "axis"), [("columns", 0), ("rows", 1)])
@pytest.mark.parametrize("part", [noise.DeadLines, noise.Stripes])
def test_lines_are_whole_and_keep_to_their_bands(part, along, axis):
    change = part(7, bands=(2, 4), along=along)(GREY, 0) - GREY
    assert not np.ptp(change, axis=axis).any()
    assert change.any(axis=axis).sum(axis=0).tolist() == [0, 7, 7, 7, 0, 0]


def test_a_layout_is_scaled_by_band_count_and_width():
    noisy = noise.Stripes(10, bands=(2, 2), stated_for=(60, 3))(GREY, 0)
    assert (noisy[0] != 0.5).sum(axis=0).tolist() == [0, 0, 20, 20, 0, 0]


def test_repeated_wide_lines_can_be_dropped():
    def dead_columns(width):
        return (noise.DeadLines(9, width=width, every_wide_line=False)(GREY, 0)[0] == 0).sum(0)

    assert set(dead_columns(1)) == {9}
    assert set(dead_columns(4)) == {4}


def test_parts_apply_in_order_and_may_be_any_function():
    parts = {"dead": noise.DeadLines(120), "off": None, "own": lambda cube, rng: cube + 2}
    assert (noise.Compose(parts)(GREY, 0) == 2).all()


def test_a_seed_gives_the_same_noise_in_any_precision_and_layout():
    mixed = noise.Compose([noise.Gaussian(0.1), noise.SaltAndPepper(0.1), noise.Stripes((1, 9))])
    double = mixed(np.asfortranarray(GREY, np.float64), 3)
    assert double.dtype == np.float64
    np.testing.assert_allclose(double, mixed(GREY, 3), atol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: noise.Gaussian(-1), "sigma must be"),
        (lambda: noise.Gaussian((0.2, 0.1)), "low to high"),
        (lambda: noise.Gaussian((1, 2, 3)), "one number or a pair"),
        (lambda: noise.SaltAndPepper(10), "fraction"),
        (lambda: noise.DeadLines(1, bands=(0, 3)), "bands must be"),
        (lambda: noise.DeadLines(1, bands=(1, 7)), "only 6"),
        (lambda: noise.Stripes(1, along="down"), "along must be"),
        (lambda: noise.NearestLayout([noise.Stripes(1)]), "stated_for"),
        (lambda: noise.Compose([0.1]), "function"),
    ],
)
def test_bad_settings_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()(GREY, 0)
