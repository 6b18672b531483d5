import pytest

NAMES = ["grn_net", "hsi_cnn", "hsi_denet"]


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def architecture(name, deep_extra):
    from rctv.baselines._networks.trained import ARCHITECTURES

    return ARCHITECTURES[name]
