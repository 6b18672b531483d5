"""Every public name says how it is used. tests/test_doctests.py runs the examples."""

import inspect
import re

import pytest

import rctv

MODULES = (rctv, rctv.io, rctv.metrics, rctv.noise, rctv.priors)
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__} | {
    f"rctv.baselines.{name}.denoise": getattr(rctv.baselines, name).denoise
    for name in dir(rctv.baselines)
}
FROM_NO_PUBLICATION = {
    "rctv.baselines.checkpoint.denoise",
    "rctv.baselines.command.denoise",
    "rctv.io.read",
    "rctv.io.write",
    "rctv.metrics.held_out_gain",
    "rctv.metrics.scores",
}


def sections(function):
    parts = re.split(r"^(\w+):\n", inspect.getdoc(function), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_function_gives_its_parameters_result_errors_reference_and_an_example(name):
    found, signature = sections(PUBLIC[name]), inspect.signature(PUBLIC[name])
    assert re.findall(r"^    (\w+):", found["Args"], re.MULTILINE) == list(signature.parameters)
    assert ("Returns" in found) == (signature.return_annotation is not None)
    assert "InputError: " in found["Raises"]
    assert ("References" in found) == (name not in FROM_NO_PUBLICATION)
    assert re.search(rf">>> .*\b{PUBLIC[name].__name__}\(", found["Example"])


@pytest.mark.parametrize("name", rctv.noise.__all__)
def test_a_noise_part_names_its_parameters_or_the_part_that_does(name):
    part = getattr(rctv.noise, name)
    others = re.findall(r"as in `(\w+)`", part.__doc__)
    text = " ".join([part.__doc__, *(getattr(rctv.noise, other).__doc__ for other in others)])
    for parameter in inspect.signature(part).parameters:
        assert re.search(rf"`{parameter}\b|\b{parameter}:", text), parameter
