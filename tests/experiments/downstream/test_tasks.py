import numpy as np
import pytest
import scipy.io
import spectral
from scipy.ndimage import distance_transform_cdt, uniform_filter

from rctv.data_scripts import indian_pines
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.scenes import find_scene
from rctv.experiments.downstream import classification, detection, maps


def cube_and_map():
    rng = np.random.default_rng(0)
    cube = rng.random((30, 24, 3)) @ rng.random((3, 12)) + rng.normal(0, 0.02, (30, 24, 12))
    marks = np.zeros((30, 24))
    marks[10:13, 8:10] = 1
    cube[marks > 0] += 0.2 * rng.standard_normal(12)
    return cube, marks


def scene_of(folder, options=None, **variables):
    scipy.io.savemat(folder / "site.mat", variables)
    loader = {"_target_": "rctv.data_scripts.folder.load", "path": str(folder), **(options or {})}
    return find_scene("site", loader)


def test_the_detectors_are_those_of_spectral_python():
    cube, marks = cube_and_map()
    pixels, target = cube.reshape(-1, 12), cube[marks > 0].mean(axis=0)
    for loading in (0.0, np.linspace(1e-4, 1e-3, 12)):
        plain = spectral.calc_stats(cube)
        stats = spectral.GaussianStats(plain.mean, plain.cov + np.eye(12) * loading)
        theirs = spectral.rx(cube, background=stats), spectral.ace(cube, target, background=stats)
        ours = detection.rx(pixels, loading), detection.ace(pixels, target, loading)
        np.testing.assert_allclose(ours, np.reshape(theirs, (2, -1)), rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("detector", ["rx", "ace"])
@pytest.mark.parametrize("regularised", [False, True])
def test_targets_are_found_until_an_estimate_loses_them(tmp_path, detector, regularised):
    cube, marks = cube_and_map()
    scene = scene_of(tmp_path, {"crop": [20, 20]}, data=cube, map=marks)
    noisy = scene.cube()
    erased = noisy.copy()
    erased[5:8, 6:8] = noisy[15:18, 6:8]
    options = {"variable": "map", "maps": None, "detector": detector, "regularised": regularised}
    assert detection.area_under_curve(noisy, noisy, scene=scene, **options) == 1
    assert detection.area_under_curve(noisy, erased, scene=scene, **options) < 0.95


def test_a_map_may_be_a_file_of_its_own_and_its_content_counts(tmp_path):
    cube, marks = cube_and_map()
    (tmp_path / "cubes").mkdir(), (tmp_path / "maps").mkdir()
    scene = scene_of(tmp_path / "cubes", {"size": [20, 10], "origin": [2, 4]}, data=cube)
    with pytest.raises(UnavailableError, match="'map'"):
        maps.scene_map(scene, "map", None)
    where, versions = str(tmp_path / "maps"), set()
    for stored in (marks, 1 - marks):
        np.save(tmp_path / "maps" / "site.npy", stored)
        np.testing.assert_array_equal(maps.scene_map(scene, "map", where), stored[2:22, 4:14])
        versions.add(maps.fingerprint({"scene": scene, "variable": "map", "maps": where}))
    assert len(versions) == 2


def test_a_map_that_does_not_fit_is_refused(tmp_path):
    cube, marks = cube_and_map()
    scene = scene_of(tmp_path, data=cube, turned=marks.T, shares=marks / 2)
    for variable, message in (("turned", "30×24"), ("shares", "whole numbers")):
        with pytest.raises(InputError, match=message):
            maps.scene_map(scene, variable, None)


def test_each_labelled_pixel_is_tested_once_and_far_from_any_training_pixel():
    labels = indian_pines.labels()
    splits = list(classification.disjoint_splits(labels, 16, 4, 1000, 0))
    np.testing.assert_array_equal(sum(test for _, test in splits), labels > 0)
    for training, test in splits:
        assert training.sum() == 1000 and labels[training].all()
        assert distance_transform_cdt(~test)[training].min() > 4


def test_blurred_noise_says_nothing_of_the_classes_and_their_spectra_say_all(tmp_path):
    rng = np.random.default_rng(0)
    labels = np.kron(rng.integers(1, 3, (8, 8)), np.ones((8, 8), int))
    noise = rng.standard_normal((64, 64, 12))
    scene = scene_of(tmp_path, data=noise, labels=labels)
    options = {"scene": scene, "variable": "labels", "maps": None, "seed": 0}
    options |= {"block": 8, "margin": 2, "training_pixels": 300}
    assert classification.accuracy(noise, uniform_filter(noise, (5, 5, 1)), **options) < 62
    assert classification.accuracy(noise, noise + 4 * labels[..., None], **options) > 99
