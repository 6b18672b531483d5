"""The shipped tuned values belong to today's code."""

import pytest

from rctv.experiments.config import tuned
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.scenes import resolve_dataset
from rctv.experiments.tune.tuner import Tuner

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", sorted(path.stem for path in tuned.winners_folder().iterdir()))
def test_the_shipped_values_are_those_of_todays_code(name):
    tuner = Tuner(resolve_dataset(resolve("dataset", dataset="cave_tuning")))
    for kind, record in tuned.read_winners(name).items():
        is_current = record["fingerprint"] == tuner.problem(name, kind).fingerprint
        assert is_current, f"Run: make results-confirm METHODS={name}; if that refuses, make tune"
