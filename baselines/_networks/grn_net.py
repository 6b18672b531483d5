"""The architecture of GRN (Cao et al., 2022), as its authors released it."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from rctv.baselines._networks.network import Network, Pins, convolution, fill_bias, pin, wire

_WIDTH = 64
_LEVELS = 3


def _pixels_by_channels(features: Tensor) -> Tensor:
    return features.flatten(2).mT


def _as_image(matrix: Tensor, like: Tensor) -> Tensor:
    return matrix.unflatten(1, like.shape[2:]).permute(0, 3, 1, 2)


def _joint_softmax(matrices: Tensor) -> Tensor:
    """Softmax over all the entries of each matrix."""
    return matrices.flatten(1).float().softmax(1).view(matrices.shape)


class _ChannelReasoning(nn.Module):
    """c1(PZ), with V = softmax(RᵀP) and Z = ReLU(V + VA + a)ᵀW + w."""

    def __init__(self) -> None:
        super().__init__()
        self.project = convolution(_WIDTH, 16, 1)
        self.reduce = convolution(_WIDTH, 32, 1)
        self.adjacency = nn.Linear(16, 16)
        self.update = nn.Linear(32, 32)
        self.expand = convolution(32, _WIDTH, 1)

    def forward(self, features: Tensor) -> Tensor:
        projection = _pixels_by_channels(self.project(features))
        nodes = _joint_softmax(_pixels_by_channels(self.reduce(features)).mT @ projection)
        nodes = self.update((nodes + self.adjacency(nodes)).relu().mT)
        return self.expand(_as_image(projection @ nodes, features))


class _SpatialReasoning(nn.Module):
    """c1(Θ · softmax(Φ)ᵀ softmax(Γ))."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.ModuleList(convolution(_WIDTH, 32, 1) for _ in range(3))
        self.expand = convolution(32, _WIDTH, 1)

    def forward(self, features: Tensor) -> Tensor:
        theta, phi, gamma = (_pixels_by_channels(embed(features)) for embed in self.embed)
        mixing = _joint_softmax(phi).mT @ _joint_softmax(gamma)
        return self.expand(_as_image(theta @ mixing, features))


class _Encoder(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.steps = nn.ModuleList(convolution(_WIDTH, _WIDTH) for _ in range(3))
        self.fuse = convolution(_WIDTH, _WIDTH, 1)
        self.reasoning = _ChannelReasoning()

    def forward(self, features: Tensor) -> Tensor:
        hidden = features
        for step in self.steps:
            hidden = hidden + step(hidden).relu_()
        fused = self.fuse(hidden)
        return features + fused + self.reasoning(fused)


class _Decoder(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.merge = convolution(inputs, _WIDTH, 1)
        self.reasoning = _SpatialReasoning()
        self.steps = nn.ModuleList(convolution(_WIDTH, _WIDTH) for _ in range(3))
        self.fuse = convolution(_WIDTH, _WIDTH, 1)

    def forward(self, coarse: Tensor, *skipped: Tensor) -> Tensor:
        enlarged = functional.interpolate(coarse, skipped[0].shape[2:])
        features = self.merge(torch.cat([enlarged, *skipped], 1)).relu_()
        hidden = start = features + self.reasoning(features)
        for step in self.steps[:-1]:
            hidden = hidden + step(hidden).relu_()
        return features + self.fuse(start + self.steps[-1](hidden).relu_())


class _Halve(nn.Conv2d):
    def __init__(self) -> None:
        super().__init__(_WIDTH, _WIDTH, 3, stride=2)

    def forward(self, features: Tensor) -> Tensor:
        rows, columns = features.shape[2:]
        return super().forward(functional.pad(features, (columns % 2, 1, rows % 2, 1))).relu_()


class GrnNet(Network):
    """A U-shaped network on 31 bands, with global reasoning over channels and over pixels."""

    name = "grn_net"
    bands = 31
    tile = 512
    margin = 32

    def __init__(self) -> None:
        super().__init__()
        self.input = convolution(self.bands, _WIDTH)
        self.embed = convolution(_WIDTH, _WIDTH)
        self.encoders = nn.ModuleList(_Encoder() for _ in range(_LEVELS + 1))
        self.halvings = nn.ModuleList(_Halve() for _ in range(_LEVELS))
        self.decoders = nn.ModuleList(_Decoder(n * _WIDTH) for n in (3, 2, 2))
        self.output = convolution(_WIDTH, self.bands)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.xavier_uniform_(layer.weight)
                fill_bias(layer, 0)

    def forward(self, noisy: Tensor) -> Tensor:
        shallow = self.input(noisy)
        embedded = self.embed(shallow)
        encoded = [self.encoders[0](embedded)]
        for halve, encoder in zip(self.halvings, self.encoders[1:], strict=True):
            encoded.append(encoder(halve(encoded[-1])))
        features = encoded.pop()
        for decoder in reversed(self.decoders[1:]):
            features = decoder(features, encoded.pop())
        features = self.decoders[0](features, encoded.pop(), embedded)
        return noisy + self.output(features + shallow)

    def restore(self, noisy: Tensor) -> Tensor:
        return super().restore(noisy).clamp_(0, 1)

    def start_with_bypass(self) -> Pins:
        pins: Pins = {}
        for block in (*self.encoders, *self.decoders):
            for layer in (*block.steps, block.fuse):
                layer.weight.data *= 0.5
            nn.init.zeros_(block.reasoning.expand.weight)
        gain = 4  # keeps the features near 1 while the output is near 0.25
        wire(pins, self.input, self.bands, gain=-gain)
        bypass = slice(self.bands)
        pin(pins, self.output.weight, np.s_[:, bypass], 0)
        pin(pins, self.output.weight, np.s_[:, bypass, 1, 1], torch.eye(self.bands) / gain)
        self.output.weight.data[:, self.bands :] = 0
        return pins
