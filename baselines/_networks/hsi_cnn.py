"""The architecture of HSID-CNN (Yuan et al., 2019), as its authors released it."""

from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from rctv._cube import Array
from rctv.baselines._networks.network import (
    BYPASS_OFFSET,
    Network,
    Pins,
    channels_last,
    convolution,
    fill_bias,
    pin,
    start_near_identity,
    wire,
)

_WIDTH = 60
_TAPPED_LAYERS = (3, 5, 7, 9)


def context_bands(band: int, bands: int) -> list[int]:
    """The 12 bands on each side; near an end, the first or last 24, with `band` among them."""
    if band < 12:
        return list(range(24))
    if band >= bands - 12:
        return list(range(bands - 24, bands))
    return [other for other in range(band - 12, band + 13) if other != band]


class _ThreeScales(nn.ModuleList):
    def __init__(self, inputs: int) -> None:
        super().__init__(convolution(inputs, _WIDTH // 3, size) for size in (3, 5, 7))

    def forward(self, images: Tensor) -> Tensor:
        return channels_last(torch.cat([scale(images) for scale in self], 1)).relu_()


class HsiCnn(Network):
    """Restores one band: channel 0 of the input is the band, the other 24 are its context."""

    name = "hsi_cnn"
    bands = 24
    tile = 256
    margin = 14
    # Lists of convolutions; ModuleList cannot state the type of its items.
    band: Any
    trunk: Any
    taps: Any

    def __init__(self) -> None:
        super().__init__()
        self.context = _ThreeScales(self.bands)
        self.band = _ThreeScales(1)
        self.trunk = nn.ModuleList(convolution(n, _WIDTH) for n in [2 * _WIDTH] + [_WIDTH] * 8)
        self.taps = nn.ModuleList(convolution(_WIDTH, _WIDTH // 4) for _ in _TAPPED_LAYERS)
        self.output = convolution(_WIDTH, 1)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d):
                nn.init.kaiming_normal_(layer.weight)
                fill_bias(layer, 0)

    def forward(self, noisy: Tensor) -> Tensor:
        return self._restore_band(noisy[:, :1], self._from_context(noisy[:, 1:]))

    def example(self, noisy: Array, clean: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        band = int(rng.integers(noisy.shape[2]))
        return noisy[:, :, [band, *context_bands(band, noisy.shape[2])]], clean[:, :, [band]]

    def restore(self, noisy: Tensor) -> Tensor:
        bands = noisy.shape[1]
        restored = []
        for context, sharing in groupby(range(bands), lambda band: context_bands(band, bands)):
            shared = self._from_context(noisy[:, context])
            restored += [self._restore_band(noisy[:, [band]], shared) for band in sharing]
        return torch.cat(restored, 1)

    def _from_context(self, context: Tensor) -> Tensor:
        # The first trunk layer is split in two, since 12 bands at each end share this half.
        first = self.trunk[0]
        features = self.context(channels_last(context))
        return torch.conv2d(features, first.weight[:, :_WIDTH], first.bias, padding=1)

    def _restore_band(self, band: Tensor, from_context: Tensor) -> Tensor:
        features = torch.conv2d(self.band(band), self.trunk[0].weight[:, _WIDTH:], padding=1)
        features = features.add_(from_context).relu_()
        tapped: list[Tensor] = []
        for depth, layer in enumerate(self.trunk[1:], 2):
            features = layer(features).relu_()
            if depth in _TAPPED_LAYERS:
                tapped.append(self.taps[len(tapped)](features))
        return band + self.output(torch.cat(tapped, 1).relu_())

    def start_with_bypass(self) -> Pins:
        pins: Pins = {}
        for layer in self.trunk[1:]:
            start_near_identity(layer)
        self.output.weight.data *= 0.1
        wire(pins, self.band[0], 1, bias=BYPASS_OFFSET)
        wire(pins, self.trunk[0], 1, source=_WIDTH)
        for layer in (*self.trunk[1:3], self.taps[0]):
            wire(pins, layer, 1)
        pin(pins, self.output.weight, np.s_[:, 0], 0)
        pin(pins, self.output.weight, np.s_[0, 0, 1, 1], -1)
        fill_bias(self.output, BYPASS_OFFSET)
        return pins
