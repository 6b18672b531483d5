import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

from rctv.baselines import grn_net
from rctv.baselines._networks import entry, weights
from rctv.errors import InputError, UnavailableError

CUBE = np.random.default_rng(0).random((6, 5, 31))
RECORD = {
    "network": "grn_net",
    "dataset": "Toy",
    "cases": list("abcdef"),
    "recipe": {"steps": 1200},
    "pixels": 100,
    "short": True,
    "bfloat16": False,
}


@pytest.fixture
def store(tmp_path, monkeypatch, deep_extra):
    """Writes a weights file, by default with a record and no tensors."""
    monkeypatch.setenv("RCTV_WEIGHTS", str(tmp_path))

    def write(label, tensors=None, **changes):
        record = RECORD | changes
        path = tmp_path / f"{record['network']}-{label}{weights.SUFFIX}"
        weights.save(path, tensors or {}, record)
        return path

    return write


@pytest.mark.slow
def test_importing_the_methods_and_the_command_needs_no_torch():
    code = (
        "import sys; sys.modules['torch'] = sys.modules['safetensors'] = None\n"
        "from rctv.baselines import grn_net, hsi_cnn, hsi_denet\n"
        "from rctv.experiments.train.cli import main\n"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.strip().endswith('pip install "rctv-hsi[deep]"')
    assert "Traceback" not in done.stderr


def test_without_torch_a_method_is_unavailable(name, monkeypatch):
    monkeypatch.setattr(entry, "find_spec", lambda module: None)
    with pytest.raises(UnavailableError, match=rf"pip install .*deep.* rctv-train network={name}"):
        import_module(f"rctv.baselines.{name}").denoise(CUBE)


@pytest.mark.parametrize(
    ("module", "named"), [("torch", "PyTorch"), ("safetensors", "safetensors")]
)
def test_only_the_missing_package_is_asked_for(module, named, monkeypatch):
    monkeypatch.setattr(entry, "find_spec", lambda wanted: wanted != module)
    with pytest.raises(UnavailableError, match=rf"^The networks need {named}\. Run"):
        grn_net.denoise(CUBE)


def test_without_weights_a_method_is_unavailable(name, store):
    module = import_module(f"rctv.baselines.{name}")
    for call in (lambda: module.denoise(CUBE), lambda: module.fingerprint({"case": "c"})):
        with pytest.raises(UnavailableError, match=f"Run: rctv-train network={name}$"):
            call()


def test_the_stored_weights_are_the_ones_that_run(architecture, store):
    module, network = import_module(f"rctv.baselines.{architecture.name}"), architecture()
    sign = -1 if architecture.name == "hsi_denet" else 1
    network.output.weight.data.zero_()
    prints = set()
    for shift in (0.125, 0.25):
        network.output.bias.data.fill_(sign * shift)
        store("cpu", network.state_dict(), network=architecture.name)
        restored = module.denoise(CUBE / 2)
        assert restored.dtype == np.float64
        np.testing.assert_allclose(restored, CUBE / 2 + shift, atol=1e-6)
        prints.add(module.fingerprint({}))
    assert len(prints) == 2


def test_the_best_model_for_the_case_is_chosen(store):
    store("brief", pixels=10)
    general = store("cpu")
    specialist = store("cpu-a", cases=["a"])
    full = store("full-c", cases=["c"], short=False, pixels=50)
    own = store("cpu-own", cases=["own"], pixels=1)
    expected = {"a": specialist, "b": general, "c": full, "none": general, "own": own}
    assert {case: weights.find("grn_net", case)[0] for case in expected} == expected


def test_a_model_of_another_case_is_not_used(store):
    store("cpu-a", cases=["a"])
    with pytest.raises(UnavailableError, match="no weights for noise case c"):
        grn_net.denoise(CUBE, case="c")


def test_only_short_trainings_are_marked(store):
    store("cpu")
    store("full", cases=["c"], short=False)
    short, full = (grn_net.table_note({"case": case, "device": "cpu"}) for case in "ac")
    assert short == "Short-trained, so not this network's best: 1,200 steps on Toy."
    assert full == "Trained for 1,200 steps on Toy."


def test_unusable_files_are_explained(store, tmp_path):
    cut, checkpoint = store("cut"), tmp_path / "grn_net.checkpoint"
    cut.write_bytes(cut.read_bytes()[:30])
    weights.save(checkpoint, {}, {"progress": {}})
    for path, message in {
        cut: "damaged",
        store("no-tensors"): "damaged",
        store("new", format_version=2): "format version 2",
        store("cpu", network="hsi_cnn"): "finished training of grn_net",
        checkpoint: "finished training of grn_net",
        tmp_path / "absent": "no weights file",
    }.items():
        with pytest.raises(UnavailableError, match=message):
            grn_net.denoise(CUBE, weights=path)


@pytest.mark.parametrize(
    ("cube", "options", "message"),
    [
        (CUBE * np.nan, {}, "NaN"),
        (CUBE * 255, {}, r"about \[0, 1\]"),
        (CUBE[0], {}, "3 axes"),
        (CUBE, {"tile": 0}, "tile"),
        (CUBE, {"bfloat16": "no"}, "true or false"),
    ],
)
def test_bad_input_is_refused(cube, options, message):
    with pytest.raises(InputError, match=message):
        grn_net.denoise(cube, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="folders have no read-only mode")
def test_a_read_only_data_folder_sends_weights_to_the_cache(tmp_path, monkeypatch):
    data, cache = tmp_path / "data", tmp_path / "cache"
    data.mkdir(mode=0o555)
    monkeypatch.delenv("RCTV_WEIGHTS", raising=False)
    monkeypatch.setenv("RCTV_DATA", str(data))
    monkeypatch.setattr(weights, "user_cache_folder", lambda: cache)
    assert weights.writable_folder() == cache / "weights"
    assert cache / "weights" in weights.folders()
    data.chmod(0o755)
    assert weights.writable_folder() == data / "weights"
