"""A prior as a `_target_` within a method's config."""

import pytest

from rctv.errors import InputError
from rctv.experiments.config import tuned
from rctv.experiments.config.prior import with_prior_built

PRIORS = """
def scaled(images, variance, gain=1):
    return gain * images

class Scaled:
    def __init__(self, gain=1):
        self.gain = gain
    def __call__(self, images, variance):
        return self.gain * images

def make(gain):
    return Scaled(gain)
"""


@pytest.fixture
def build(tmp_path, monkeypatch):
    (tmp_path / "toy_priors.py").write_text(PRIORS)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name, **given: with_prior_built(
        {"prior": {"_target_": f"toy_priors.{name}", **given}}
    )["prior"]


@pytest.mark.parametrize("name", ["scaled", "Scaled", "make"])
def test_a_function_a_class_and_a_factory_all_give_a_prior(build, name):
    assert build(name, gain=3)(2, 1.0) == 6
    assert build(name, gain=3, _partial_=True)(2, 1.0) == 6
    with pytest.raises(InputError, match="gian"):
        build(name, gain=3, gian=3)


@pytest.mark.parametrize(
    "search", [{"prior.gain": {"start": 2}}, {"prior": {"gain": {"start": 2}}}]
)
def test_a_priors_parameter_takes_its_start_or_its_winner(search):
    prior = {"_target_": "a.b", "gain": "tuned", "steps": 4}
    method = {"prior": prior, "info": {"name": "mine", "search": search}}
    won = {"mixed": {"parameters": {"prior.gain": 5}}}
    assert tuned.method_parameters(method, "mixed", 31, won) == {"prior": prior | {"gain": 5}}
    assert tuned.method_parameters(method, "gaussian", 31, won) == {"prior": prior | {"gain": 2}}
    assert prior["gain"] == "tuned"
