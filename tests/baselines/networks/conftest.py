import pytest

NAMES = [
    pytest.param("grn_net", marks=pytest.mark.slow),
    "hsi_cnn",
    pytest.param("hsi_denet", marks=pytest.mark.slow),
]


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def architecture(name, deep_extra):
    from rctv.baselines._networks.trained import ARCHITECTURES

    return ARCHITECTURES[name]
