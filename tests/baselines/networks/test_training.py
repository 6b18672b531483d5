from itertools import islice

import numpy as np
import pytest

from rctv.data_scripts import synthetic
from rctv.errors import InputError
from rctv.noise import Compose, DeadLines, Gaussian, SaltAndPepper

torch = pytest.importorskip("torch", reason="needs the deep extra")

from rctv.baselines._networks import weights  # noqa: E402
from rctv.baselines._networks.grn_net import GrnNet  # noqa: E402
from rctv.baselines._networks.hardware import choose_device  # noqa: E402
from rctv.baselines._networks.training import patches  # noqa: E402
from rctv.baselines._networks.training.loop import Training  # noqa: E402
from rctv.baselines._networks.training.muon import orthogonalise  # noqa: E402

SCENES = {name: synthetic.load(name) for name in ("one", "two")}
NOISES = {"c": Compose([Gaussian(0.075), SaltAndPepper(0.1)])}
CPU = torch.device("cpu")
# The options that the full schedule uses.
PUBLISHED = {"bypass": False, "muon_rate": 0, "bfloat16": False, "vary_spectra": False}


@pytest.mark.slow
def test_each_network_keeps_its_bypass(architecture, recipe):
    training = Training(architecture, SCENES, NOISES, recipe(), CPU)
    pinned = {parameter: parameter[mask].clone() for parameter, mask in training._pins.items()}
    training.advance(2)
    assert pinned
    for parameter, values in pinned.items():
        assert torch.equal(parameter[training._pins[parameter]], values)


def test_the_published_set_up_fits_a_batch(architecture, recipe):
    published = recipe(**PUBLISHED, loss="mse")
    training = Training(architecture, SCENES, NOISES, published, CPU)
    batch = next(patches.batches(training.network, [*SCENES.values()], NOISES, published, 0))
    losses = [training._learn(*batch) for _ in range(10)]
    assert losses[-1] < 0.8 * losses[0]


@pytest.mark.parametrize("changes", [{}, PUBLISHED], ids=["cpu", "full"])
def test_resuming_gives_the_same_weights(architecture, recipe, changes, tmp_path):
    whole, resumed = (
        Training(architecture, SCENES, NOISES, recipe(**changes), CPU) for _ in range(2)
    )
    whole.advance(1)
    weights.save(tmp_path / "checkpoint", whole.state(), {})
    whole.advance(2)
    resumed.resume(weights.load(tmp_path / "checkpoint"))
    resumed.advance(2)
    torch.testing.assert_close(resumed.state(), whole.state(), rtol=0, atol=0)


def test_a_batch_depends_only_on_its_step_and_has_fresh_noise(recipe, monkeypatch):
    network, tiny = GrnNet(), recipe(batch=16)
    noises = NOISES | {"a": Gaussian(0.1)}
    stream = list(islice(patches.batches(network, [*SCENES.values()], noises, tiny, 0), 8))
    monkeypatch.setenv("RCTV_NUM_THREADS", "2")
    later = list(islice(patches.batches(network, [*SCENES.values()], noises, tiny, 3), 5))
    torch.testing.assert_close(later, stream[3:], rtol=0, atol=0)
    assert len({float((noisy - clean).sum()) for noisy, clean in stream}) == 8
    with_impulses = (stream[0][0] == 1).flatten(1).any(1)
    assert 0 < with_impulses.sum() < 16


def test_training_never_sees_the_validation_corner(recipe):
    scene = np.zeros((34, 34, 31), np.float32)
    scene[:16, :16] = np.nan
    stream = patches.batches(GrnNet(), [scene], {"same": lambda cube, rng: cube}, recipe(), 0)
    assert all(clean.isfinite().all() for _, clean in islice(stream, 100))


def test_a_patch_gets_as_many_dead_lines_as_it_would_in_a_scene():
    clean = [np.ones((8, 8, 31), np.float32)] * 100
    noisy = patches.add_noise(clean, DeadLines(32), np.random.default_rng(0))
    assert 1 - np.mean(noisy) == pytest.approx(32 / 512, rel=0.1)


@pytest.mark.parametrize("shape", [(2, 8, 40), (2, 40, 8)])
def test_orthogonalise_evens_out_the_singular_values(shape):
    matrices = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    core = left.mT @ orthogonalise(matrices) @ right.mT
    torch.testing.assert_close(core, torch.eye(8).expand(2, 8, 8), atol=0.35, rtol=0)


def test_divergence_is_reported(recipe):
    with pytest.raises(InputError, match="diverged"):
        Training(GrnNet, SCENES, NOISES, recipe(**PUBLISHED, adam_rate=1e9), CPU).advance(3)


@pytest.mark.parametrize(
    ("shape", "message"), [((40, 40, 30), "at least 31"), ((40, 20, 31), "needs 33 a side")]
)
def test_unfit_scenes_are_refused(recipe, shape, message):
    with pytest.raises(InputError, match=message):
        Training(GrnNet, {"scene": np.zeros(shape, np.float32)}, NOISES, recipe(), CPU)


def test_unscaled_scenes_are_refused(recipe):
    with pytest.raises(InputError, match=r"about \[0, 1\]"):
        Training(GrnNet, {"scene": SCENES["one"] * 4095}, NOISES, recipe(), CPU)


def test_a_gpu_is_chosen_when_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert choose_device("auto").type == "cuda"
    assert choose_device("cpu").type == "cpu"


@pytest.mark.parametrize("device", ["abacus", "cuda:99", "meta"])
def test_an_unusable_device_is_refused(device):
    with pytest.raises(InputError, match="cannot use the device"):
        choose_device(device)
