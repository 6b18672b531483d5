import os
from pathlib import Path

import numpy as np
import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_MODEL_CATALOG_URI"] = ""
os.environ.pop("MLFLOW_TRACKING_URI", None)

TESTS = Path(__file__).parent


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
