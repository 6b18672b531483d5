"""`export=` and `method=precomputed`."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.ndimage import gaussian_filter

from rctv import metrics

pytestmark = pytest.mark.slow

NAME = "synthetic/a-stated-seed0/mosaic.mat"


def cube_in(project, folder):
    return loadmat(project.folder / "cubes" / folder / NAME)["cube"]


def save_estimate(project, folder, cube, suffix=".mat"):
    path = (project.folder / "cubes" / folder / NAME).with_suffix(suffix)
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"denoised": cube}) if suffix == ".mat" else np.save(path, cube)


@pytest.fixture
def exported(project):
    project.add_method("half", "return cube / 2")
    done = project.bench("method=half", "noise=a", "export=cubes")
    assert done.returncode == 0, done.stderr
    return project


def test_an_export_holds_the_cubes_that_were_scored_also_of_finished_runs(exported):
    (run,) = exported.runs().itertuples()
    (exported.folder / "cubes").rename(exported.folder / "first")
    done = exported.bench("method=half", "noise=a", "export=cubes")
    assert "1 finished (1 of them before)" in done.stderr
    clean, noisy, estimate = (cube_in(exported, name) for name in ("clean", "noisy", "half"))
    assert metrics.mpsnr(clean, noisy) == pytest.approx(run.noisy_mpsnr, abs=1e-9)
    assert metrics.mpsnr(clean, estimate) == pytest.approx(run.mpsnr, abs=1e-9)
    assert np.array_equal(estimate, loadmat(exported.folder / "first" / "half" / NAME)["cube"])
    assert loadmat(exported.folder / "cubes" / "noisy" / NAME)["sigma"] == 0.1
    assert list(exported.runs().seconds) == [run.seconds]


def test_a_result_that_does_not_repeat_is_not_exported(project):
    project.add_method("moody", "return cube / (1 + os.path.exists('cubes'))")
    project.bench("method=moody", "noise=a")
    done = project.bench("method=moody", "noise=a", "export=cubes")
    assert (done.returncode, "does not repeat" in done.stderr) == (1, True)
    assert not (project.folder / "cubes" / "moody").exists()


def test_outside_cubes_are_scored_without_a_time_and_again_when_they_change(exported):
    noisy, clean = cube_in(exported, "noisy"), cube_in(exported, "clean")
    command = "method=precomputed", "method.path=cubes/mine", "method.info.name=Mine", "noise=a"
    for width in (1, 2):
        estimate = gaussian_filter(noisy.astype(float), (width, width, 0))
        save_estimate(exported, "mine", estimate)
        done = exported.bench(*command)
        assert done.returncode == 0, done.stderr
        run = exported.runs().set_index("method").loc["Mine"]
        assert run.mpsnr == pytest.approx(metrics.mpsnr(clean, estimate))
        assert (run.label, run.variant, np.isnan(run.seconds)) == ("Mine", "", True)


def test_outside_cubes_that_cannot_be_right_fail(exported):
    noisy = cube_in(exported, "noisy")
    save_estimate(exported, "bytes", noisy * 255, ".npy")
    save_estimate(exported, "turned", noisy.transpose(2, 0, 1))
    for suffix in (".mat", ".npy"):
        save_estimate(exported, "twice", noisy, suffix)
    (exported.folder / "cubes" / "empty").mkdir()
    paths = "method.path=cubes/bytes,cubes/turned,cubes/twice,cubes/empty"
    assert exported.bench("-m", "method=precomputed", paths, "noise=a").returncode == 1
    reasons = exported.runs().set_index("method").reason
    assert "units" in reasons["bytes"]
    assert "(rows, columns, bands)" in reasons["turned"]
    assert "could both be meant" in reasons["twice"]
    assert f"There is no cubes/empty/{NAME}" in reasons["empty"].replace("\\", "/")


def test_other_noise_neither_replaces_an_export_nor_scores_its_results(exported):
    before = cube_in(exported, "noisy")
    save_estimate(exported, "mine", before)
    (exported.folder / "conf" / "noise").mkdir()
    (exported.folder / "conf" / "noise" / "edited.yaml").write_text(
        "defaults: [a, _self_]\nsigma: 0.2"
    )
    done = exported.bench("method=half", "noise=edited", "export=cubes")
    assert (done.returncode, "holds another cube" in done.stderr) == (1, True)
    assert np.array_equal(cube_in(exported, "noisy"), before)
    done = exported.bench("method=precomputed", "method.path=cubes/mine", "noise=edited")
    assert (done.returncode, "another noisy cube" in done.stderr) == (1, True)


def test_the_manuals_recipe(project):
    project.follow("benchmark.md", "Cubes for other programs")
    mine = project.runs().query("method == 'Mine'")
    assert list(mine.mpsnr) == list(mine.noisy_mpsnr) and len(mine) == 2
    assert "Mine" in project.read("report/tables/adhoc-synthetic-stated.md")
