"""The architecture of HSI-DeNet (Chang et al., 2019), as its authors released it."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from rctv.baselines._networks.network import (
    BYPASS_OFFSET,
    Network,
    Pins,
    convolution,
    fill_bias,
    pin,
    start_near_identity,
    wire,
)

_WIDTHS = (64,) * 4 + (128,) * 3 + (256,) * 3 + (128,) * 3 + (64,) * 4


class _Layer(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.filter = convolution(inputs, outputs, bias=False)
        self.norm = nn.BatchNorm2d(outputs)

    def forward(self, features: Tensor) -> Tensor:
        norm = self.norm
        if norm.training:
            return norm(self.filter(features)).relu_()
        # With fixed statistics the normalisation folds into the convolution.
        assert norm.running_mean is not None and norm.running_var is not None
        scale = norm.weight * torch.rsqrt(norm.running_var + norm.eps)
        weight = self.filter.weight * scale[:, None, None, None]
        bias = norm.bias - norm.running_mean * scale
        return torch.conv2d(features, weight, bias, padding=1).relu_()


class HsiDenet(Network):
    """A chain of 18 convolutions that predicts the noise of 10 bands."""

    name = "hsi_denet"
    bands = 10
    tile = 512
    margin = 18

    def __init__(self) -> None:
        super().__init__()
        self.input = convolution(self.bands, _WIDTHS[0])
        self.chain = nn.Sequential(*(_Layer(*widths) for widths in pairwise(_WIDTHS)))
        self.output = convolution(_WIDTHS[-1], self.bands)
        for name, parameter in self.named_parameters():
            if name.endswith("bias"):
                nn.init.zeros_(parameter)
            else:
                nn.init.normal_(parameter, std=(2 / 576) ** 0.5)

    def forward(self, noisy: Tensor) -> Tensor:
        return noisy - self.output(self.chain(self.input(noisy).relu_()))

    def start_with_bypass(self) -> Pins:
        pins: Pins = {}
        bypass = slice(self.bands)
        nn.init.kaiming_normal_(self.input.weight)
        wire(pins, self.input, self.bands, bias=BYPASS_OFFSET)
        for layer in self.chain:
            assert isinstance(layer, _Layer)
            start_near_identity(layer.filter)
            wire(pins, layer.filter, self.bands)
            nn.init.ones_(layer.norm.weight)
            pin(pins, layer.norm.weight, bypass, (1 + layer.norm.eps) ** 0.5)
            pin(pins, layer.norm.bias, bypass, 0)
        self.output.weight.data *= 0.1
        pin(pins, self.output.weight, np.s_[:, bypass], 0)
        pin(pins, self.output.weight, np.s_[:, bypass, 1, 1], torch.eye(self.bands))
        fill_bias(self.output, -BYPASS_OFFSET)
        return pins
