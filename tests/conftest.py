import os
from pathlib import Path

import numpy as np
import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
os.environ.pop("MLFLOW_TRACKING_URI", None)

TESTS = Path(__file__).parent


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
    folder = Path(os.environ.get("RCTV_TEST_DATA", TESTS.parent.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs real cubes that cannot be published; RCTV_TEST_DATA names their folder")
    return folder
