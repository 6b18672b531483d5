import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from rctv._runtime.folders import data_folder
from rctv.errors import UnavailableError

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
os.environ.pop("MLFLOW_TRACKING_URI", None)

pytest_plugins = ["tests.workspace"]

TESTS = Path(__file__).parent
FETCHED_DATA = data_folder()  # before any test points RCTV_DATA elsewhere
PRIVATE_DATA = Path(os.environ.get("RCTV_TEST_DATA", TESTS.parent.parent / "shared" / "data"))


@pytest.fixture(scope="session", autouse=True)
def _no_trained_weights(tmp_path_factory):
    """Networks that the user has trained must not change what the tests see."""
    os.environ["RCTV_WEIGHTS"] = str(tmp_path_factory.mktemp("weights"))


@pytest.fixture(scope="session")
def reference():
    """A synthetic cube, its noisy versions, and what the original MATLAB programs make of them."""
    with np.load(TESTS / "fixtures" / "synthetic.npz") as arrays:
        cubes = dict(arrays)
    for cube in cubes.values():
        cube.flags.writeable = False
    return cubes


@pytest.fixture(scope="session")
def private_data():
    """The folder of real cubes that may not be published."""
    if not PRIVATE_DATA.is_dir():
        pytest.skip("needs real cubes that cannot be published; RCTV_TEST_DATA names their folder")
    return PRIVATE_DATA


@pytest.fixture(scope="session")
def load_cave():
    """Loads a CAVE scene from the copy that rctv-data fetched, or from among the private cubes."""
    from rctv.data_scripts import cave

    def load(scene, **options):
        for folder in (FETCHED_DATA, PRIVATE_DATA):
            with pytest.MonkeyPatch.context() as patch, suppress(UnavailableError):
                patch.setenv("RCTV_DATA", str(folder))
                return cave.load(scene, **options)
        pytest.skip(f"needs CAVE; run: rctv-data download cave --scenes {scene}")

    return load


@pytest.fixture(scope="session")
def flowers_crop(load_cave):
    """The real cube, and its noisy versions, that the original MATLAB programs were given."""
    clean, rng = load_cave("flowers")[200:296, 200:288], np.random.default_rng(2)
    gaussian, mixed = (clean + sigma * rng.standard_normal(clean.shape) for sigma in (0.1, 0.075))
    draw = rng.random(clean.shape)
    mixed = np.where(draw < 0.1, draw >= 0.05, mixed)
    cubes = {"clean": clean, "gaussian": gaussian, "mixed": mixed}
    return {name: cube.astype(np.float32) for name, cube in cubes.items()}


@pytest.fixture(scope="session")
def deep_extra():
    for module in ("torch", "safetensors"):
        pytest.importorskip(module, reason=f"needs {module}, of the deep extra")
