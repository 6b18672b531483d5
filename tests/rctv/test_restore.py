"""Error bars, flags and known noise, from Python and from the command."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import rctv
from rctv._cli import main
from rctv.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def clean(reference):
    return reference["clean"]


def noisy(clean, sigma=0.05, seed=0):
    return np.random.default_rng(seed).normal(clean, sigma).astype(np.float32)


def restore(cube, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return rctv.restore(cube, **{"prior": "tv"} | options)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def command(*words):
    return main(["denoise", "--prior=tv", "-q", "--overwrite", *map(str, words)])


@pytest.mark.parametrize("name", ["gaussian", "mixed"])
def test_the_intervals_cover_the_truth_and_follow_the_error(reference, clean, name):
    cube = reference[name].copy()
    result = restore(cube)
    np.testing.assert_array_equal(result.denoised, rctv.denoise(cube, prior="tv"))
    error = abs(result.denoised - clean).ravel()
    cube[...] = result.denoised[...] = 0  # which must not reach the uncertainty
    deviation = result.uncertainty.ravel()
    assert 0.92 < np.mean(error < 1.96 * deviation) < 0.995  # this cube has no texture to lose
    lowest, *_, highest = np.array_split(error[deviation.argsort()], 10)
    assert rms(highest) > 1.5 * rms(lowest)


def test_the_uncertainty_costs_one_more_call_of_the_prior_and_only_when_asked_for(clean):
    calls = []

    def prior(images, variance):
        calls.append(images.shape)
        return images

    result = restore(noisy(clean), prior=prior)
    assert len(calls) == 1 and calls[0][:2] == clean.shape[:2]
    assert result.uncertainty is result.uncertainty and len(calls) == 2


def faulty(clean):
    cube = noisy(clean, 0.02)
    cube[:, 30, 11], cube[5:9, 5:9], cube[20, 20, 2] = 0, np.nan, np.nan
    return cube


def test_flags_say_what_was_replaced_and_no_repair_replaces_nothing(clean):
    cube = faulty(clean)
    result = restore(cube, keep_bands=[4])
    assert (result.flags[:, 30, 11] & 2).all() and np.mean(result.flags == 0) > 0.9
    np.testing.assert_array_equal(result.flags == 8, np.isnan(cube))
    assert (result.flags[10:, :, 4] == 64).all()
    unknown = np.isnan(cube).all(axis=2, keepdims=True) | (np.arange(20) == 4)
    np.testing.assert_array_equal(np.isnan(result.uncertainty), unknown)
    untouched = restore(cube, repair=False)
    assert (untouched.denoised[:, 30, 11] == 0).all() and not (untouched.flags & 7).any()


def test_with_every_band_kept_nothing_is_known(clean):
    result = restore(clean, keep_bands=range(20), noise=1)
    assert (result.flags == 64).all() and np.isnan(result.uncertainty).all()
    assert not result.noise.sigma.any()


def test_a_data_array_gets_data_arrays(clean):
    xarray = pytest.importorskip("xarray")
    coords = {"band": np.arange(20), "wavelength": ("band", 400.0 + np.arange(20))}
    attrs = {"units": "W", "add_offset": 3.0}
    cube = xarray.DataArray(noisy(clean).transpose(2, 0, 1), coords, ("band", "y", "x"), "L", attrs)
    result, plain = restore(cube), restore(noisy(clean))
    for name in ("denoised", "uncertainty", "flags"):
        labelled = getattr(result, name)
        assert labelled.coords.identical(cube.coords)
        np.testing.assert_array_equal(labelled.transpose("y", "x", "band"), getattr(plain, name))
    assert result.denoised.attrs == attrs and "add_offset" not in result.uncertainty.attrs
    assert result.flags.flag_meanings.split()[list(result.flags.flag_masks).index(8)] == "invalid"
    with pytest.raises(InputError, match="band 1 at 400"):
        restore(cube.assign_coords(wavelength=cube.wavelength + 5), noise=result.noise)


def test_a_saved_model_serves_another_scene_and_keeps_its_new_material(clean, tmp_path):
    def sigma(signal):
        return 0.05 * np.sqrt(signal + 0.05)

    restore(noisy(clean, sigma(clean))).noise.save(tmp_path / "noise.json")
    model = rctv.NoiseModel.load(tmp_path / "noise.json")
    assert "noise that grows with the signal" in model.describe()
    other = 0.5 * clean[::-1]
    other[20:26, 20:26] = 0.4 + 0.3 * np.sin(np.arange(20) * 1.3)
    result = restore(cube := noisy(other, sigma(other), 1), noise=model)
    assert result.warnings == []
    expected = np.sqrt(np.mean(sigma(other) ** 2, axis=(0, 1)))
    assert np.median(result.noise.sigma / expected) == pytest.approx(1, abs=0.1)
    for place in (np.s_[:], np.s_[20:26, 20:26]):
        assert rms((result.denoised - other)[place]) < 0.6 * rms((cube - other)[place])
    with pytest.raises(InputError, match="20 bands"):
        restore(cube[..., 1:], noise=model)
    with pytest.warns(UserWarning, match="does not fit"):
        rctv.denoise(noisy(other, 0.005), prior="tv", noise=model)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "newer"), ({"slope": [1]}, "damaged"), ({"least": [-1, -1]}, "damaged")],
)
def test_the_first_format_loads_and_a_changed_one_is_refused(tmp_path, change, message):
    content = {"format": "rctv noise model", "version": 1, "kinds": ["white noise"]}
    content |= {"wavelengths": None, "sigma": [2, 3], "variance": [4, 9], "least": [4, 9]}
    content |= {"slope": [0, 0], "origin": [0, 0]}
    (path := tmp_path / "noise.json").write_text(json.dumps(content))
    assert rctv.NoiseModel.load(path).sigma.tolist() == [2, 3]
    path.write_text(json.dumps(content | change))
    with pytest.raises(InputError, match=message):
        rctv.NoiseModel.load(path)


def test_a_stated_sigma_is_used_in_any_of_its_shapes(clean):
    cube = noisy(clean)
    first = restore(cube, noise=0.045)
    np.testing.assert_allclose(first.noise.sigma, 0.045, rtol=1e-4)
    for shape in ((20,), (48, 40), (20, 48, 40)):
        other = restore(cube.transpose(2, 0, 1), channel_axis=0, noise=np.full(shape, 0.045))
        assert rms(other.denoised.transpose(1, 2, 0) - first.denoised) < 1e-3
    silent = restore(cube, noise=np.where(np.arange(20) == 3, 0, np.nan))
    np.testing.assert_array_equal(silent.denoised[..., 3], cube[..., 3])
    assert rms((silent.denoised - clean)[..., 10:]) < 0.03


@pytest.mark.parametrize("noise", [-1, np.inf, np.nan, "noise.json", np.ones(19), True])
def test_what_is_no_sigma_is_refused(clean, noise):
    with pytest.raises(InputError, match="noise"):
        rctv.denoise(clean, noise=noise)


def uneven_sigma(shape):
    """Each detector column has a noise of its own."""
    columns = 0.04 * np.exp(np.random.default_rng(3).normal(0, 0.7, shape[1]))
    return np.broadcast_to(columns[:, None], shape).astype(np.float32)


def test_known_sigma_helps_where_the_noise_varies_over_the_image(clean):
    cube = noisy(clean, sigma := uneven_sigma(clean.shape))
    known = restore(cube, noise=sigma)
    assert rms(known.denoised - clean) < 0.9 * rms(restore(cube).denoised - clean)
    assert (abs(known.denoised - cube) <= 4.51 * sigma)[known.flags & 7 == 0].all()


def test_the_command_writes_what_the_function_returns(clean, tmp_path, monkeypatch):
    xarray = pytest.importorskip("xarray")
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", faulty(clean))
    more = "--flags flags.nc --uncertainty errors.tif --save-noise noise.json --keep-bands 5"
    assert command("a.npy", "--out-dir", "out", *more.split()) == 0
    expected = restore(rctv.io.read("a.npy"), keep_bands=[4])
    np.testing.assert_array_equal(rctv.io.read("out/a_errors.tif").data, expected.uncertainty)
    with xarray.open_dataset("out/a_flags.nc") as file:
        np.testing.assert_array_equal(file.flags.transpose("y", "x", "band"), expected.flags)
        assert list(file.flags.flag_masks[:2]) == [1, 2]
        assert file.flags.flag_meanings.split()[:2] == ["impulse", "dead_line"]
    model = rctv.NoiseModel.load("out/a_noise.json")
    np.testing.assert_array_equal(model.sigma, expected.noise.sigma)

    for given, noise in (("out/a_noise.json", model), ("0.02", 0.02)):
        assert command("a.npy", "b.npy", "--noise", given, "--flags", "flags.hdr") == 0
        expected = restore(rctv.io.read("a.npy"), noise=noise)
        np.testing.assert_array_equal(np.load("b.npy"), expected.denoised)
    assert "flag_meanings" in (tmp_path / "flags.hdr").read_text()
    assert command("a.npy", "out/a.npy", "--noise", "out/a.npy") == 1  # it is an input


@pytest.mark.slow
def test_tiles_take_their_own_sigma_and_give_error_bars(clean, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    clean = np.pad(clean[..., ::2], ((0, 112), (0, 280), (0, 0)), "symmetric")
    np.save("sigma.npy", sigma := uneven_sigma(clean.shape))
    np.save("a.npy", cube := noisy(clean, sigma))
    line = "denoise a.npy b.npy --prior tv --noise sigma.npy --uncertainty u.npy --memory 480MB"
    assert main(line.split()) == 0 and "Tiles" in capsys.readouterr().out
    error = np.load("b.npy") - clean
    assert rms(error) == pytest.approx(rms(restore(cube, noise=sigma).denoised - clean), rel=0.05)
    assert 0.92 < np.mean(abs(error) < 1.96 * np.load("u.npy")) < 0.99


def test_the_manuals_detector_keeps_the_raw_cubes_score_for_faint_targets(clean):
    page = (Path(__file__).parents[2] / "docs" / "error-bars.md").read_text("utf-8")
    exec(re.search(r"## Detectors.*?```python\n(.*?)```", page, re.DOTALL)[1], recipe := {})
    marked, target = np.zeros(clean.shape[:2], bool), 0.4 + 0.3 * np.sin(np.arange(20) * 1.3)
    marked[3::7, 4::9] = True
    cube = noisy(np.where(marked[..., None], 0.85 * clean + 0.15 * target, clean))
    result = restore(cube)

    def area(raw, denoised, sigma):
        scores = recipe["ace"](raw, denoised, target, sigma)
        return np.mean(scores[marked][:, None] > scores[~marked])

    denoised, none = result.denoised, np.zeros(20)
    on_the_raw_cube = area(cube, cube, none)
    assert area(denoised, denoised, none) < 0.8 < on_the_raw_cube
    assert area(cube, denoised, result.noise.sigma) > on_the_raw_cube - 0.02
