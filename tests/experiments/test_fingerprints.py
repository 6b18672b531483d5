from importlib.resources import files

import pytest
from omegaconf import OmegaConf

from rctv.experiments.config.scenes import import_target
from rctv.experiments.tracking.fingerprints import digest
from rctv.experiments.tracking.source_code import imported_modules

METHODS = sorted(path.stem for path in (files("rctv.conf") / "method").iterdir())


def module_of(method):
    config = OmegaConf.load(str(files("rctv.conf") / "method" / f"{method}.yaml"))
    return import_target(config._target_).__module__


def test_a_digest_ignores_key_order_and_the_spelling_of_numbers():
    assert digest({"a": 1, "b": [2.0]}) == digest({"b": (2,), "a": 1.0})
    assert digest({"a": 1}) != digest({"a": 1.5})


def test_rctvs_fingerprint_covers_its_kernels_and_not_the_blind_denoiser():
    modules = imported_modules(module_of("rctv"))
    assert {"rctv._solver.admm", "rctv._solver.schedules", "rctv._runtime.jit"} <= modules
    assert not [name for name in modules if name.startswith(("rctv._blind", "rctv.baselines"))]


@pytest.mark.parametrize("method", METHODS)
def test_editing_the_reports_or_another_baseline_leaves_a_methods_runs_current(method):
    own = module_of(method)
    modules = imported_modules(own) - {own}
    assert modules.isdisjoint(f"rctv.baselines.{other}" for other in METHODS)
    unrelated = "rctv.experiments", "rctv.data_scripts", "rctv.io", "rctv._cli"
    assert not [name for name in modules if name.startswith(unrelated)]
