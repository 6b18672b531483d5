import numpy as np
import pytest
from scipy.special import softmax

torch = pytest.importorskip("torch", reason="needs the deep extra")

from rctv.baselines._networks import grn_net, hsi_cnn, hsi_denet  # noqa: E402
from rctv.baselines._networks.inference import restore  # noqa: E402

PARAMETERS = {"hsi_cnn": 399_161, "hsi_denet": 2_743_498, "grn_net": 1_068_287}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def cube(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


def randomised(module):
    for parameter in module.parameters():
        parameter.normal_(std=0.1)
    return module


def matrix(images):
    return images[0].flatten(1).T.numpy()


def pointwise(layer, pixels):
    return pixels @ layer.weight.flatten(1).T.numpy() + layer.bias.numpy()


def test_parameter_counts_are_those_of_the_released_networks(architecture):
    assert sum(p.numel() for p in architecture().parameters()) == PARAMETERS[architecture.name]


@pytest.mark.parametrize(
    ("band", "expected"),
    [
        (0, range(24)),
        (11, range(24)),
        (12, [*range(12), *range(13, 25)]),
        (18, [*range(6, 18), *range(19, 31)]),
        (19, range(7, 31)),
        (30, range(7, 31)),
    ],
)
def test_context_of_a_band(band, expected):
    assert hsi_cnn.context_bands(band, 31) == list(expected)


def test_hsi_cnn_equals_its_plain_definition_in_training_and_inference():
    network, noisy = hsi_cnn.HsiCnn(), torch.rand(1, 27, 6, 7)
    restored = network.restore(noisy)
    for index in (0, 5, 13, 26):
        band, context = noisy[:, [index]], noisy[:, hsi_cnn.context_bands(index, 27)]
        scales = [layer(context) for layer in network.context]
        layers = [torch.cat(scales + [layer(band) for layer in network.band], 1).relu()]
        for layer in network.trunk:
            layers.append(layer(layers[-1]).relu())
        taps = [tap(layers[depth]) for tap, depth in zip(network.taps, (3, 5, 7, 9), strict=True)]
        expected = band + network.output(torch.cat(taps, 1).relu())
        torch.testing.assert_close(restored[:, [index]], expected)
        torch.testing.assert_close(network(torch.cat([band, context], 1)), expected)


def test_folded_normalisation_equals_batch_norm():
    layer, features = randomised(hsi_denet._Layer(5, 6)), torch.randn(3, 5, 7, 7)
    layer(features)  # moves the running statistics
    layer.eval()
    torch.testing.assert_close(layer(features), layer.norm(layer.filter(features)).relu())


def test_channel_reasoning_follows_its_formula():
    block, features = randomised(grn_net._ChannelReasoning()), 0.3 * torch.randn(2, 64, 3, 5)
    p, r = (pointwise(layer, matrix(features)) for layer in (block.project, block.reduce))
    v = softmax(r.T @ p)
    z = pointwise(block.update, np.maximum(v + pointwise(block.adjacency, v), 0).T)
    np.testing.assert_allclose(matrix(block(features)), pointwise(block.expand, p @ z), atol=1e-5)


def test_spatial_reasoning_follows_its_formula():
    block, features = randomised(grn_net._SpatialReasoning()), 4 * torch.randn(2, 64, 3, 5)
    theta, phi, gamma = (pointwise(layer, matrix(features)) for layer in block.embed)
    expected = pointwise(block.expand, theta @ (softmax(phi).T @ softmax(gamma)))
    np.testing.assert_allclose(matrix(block(features)), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 3, 9), (3, 9, 31), (2, 5, 70)])
def test_any_size_and_band_count_comes_back_in_place(architecture, shape):
    network, noisy = architecture().eval(), cube(*shape)
    network.output.weight.zero_()  # the residual networks now change nothing
    np.testing.assert_allclose(restore(network, noisy, tile=4), noisy, atol=1e-6)


@pytest.mark.parametrize("kind", [hsi_cnn.HsiCnn, hsi_denet.HsiDenet])
@pytest.mark.parametrize("shape", [(60, 2, 10), (2, 60, 10)])
@pytest.mark.slow
def test_tiles_leave_no_seam(kind, shape):
    network, noisy = kind().eval(), cube(*shape)
    for layer in network.modules():
        if isinstance(layer, torch.nn.BatchNorm2d):
            layer.weight.fill_(1)
    whole = restore(network, noisy)
    assert np.abs(whole - noisy).max() > 0.01
    np.testing.assert_allclose(restore(network, noisy, tile=25), whole, atol=1e-4)
    network.margin = 2
    assert np.abs(restore(network, noisy, tile=25) - whole).max() > 1e-3


def test_the_bypass_cancels_the_input(architecture):
    network = architecture().eval()
    pins = network.start_with_bypass()
    for parameter in network.parameters():
        if parameter.ndim == 4:
            parameter.mul_(pins.get(parameter, 0))
    assert np.abs(restore(network, cube(6, 6, 31))).max() < 1e-4
