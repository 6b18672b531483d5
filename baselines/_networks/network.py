"""What training and inference need from a network."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from rctv._cube import Array

# Added to a noisy band so that it passes ReLUs unchanged.
BYPASS_OFFSET = 0.5

# For some parameters, a mask that is True where training must leave the value alone.
Pins = dict[nn.Parameter, Tensor]


class Network(nn.Module):
    """A denoiser of (batch, bands, rows, columns) tensors that sees `bands` bands at a time."""

    name: str
    bands: int
    tile: int  # default side of an inference tile, without its margin
    margin: int  # pixels of context on each side of a tile
    output: nn.Conv2d

    def place(self, device: torch.device) -> Self:
        """Move to `device`, with channels last in memory, where convolutions are fastest."""
        layout: dict[str, Any] = {"memory_format": torch.channels_last}  # not in torch's stubs
        return self.to(device, **layout)

    def example(self, noisy: Array, clean: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The input and the target, bands last, that one pair of patches gives."""
        first = rng.integers(noisy.shape[2] - self.bands + 1)
        window = slice(first, first + self.bands)
        return noisy[:, :, window], clean[:, :, window]

    def restore(self, noisy: Tensor) -> Tensor:
        """Denoise `bands` or more bands, averaging where the windows overlap."""
        total = torch.zeros_like(noisy)
        count = noisy.new_zeros(noisy.shape[1], 1, 1)
        for window in self.windows(noisy.shape[1]):
            total[:, window] += self(channels_last(noisy[:, window]))
            count[window] += 1
        return total / count

    def windows(self, bands: int) -> Iterator[slice]:
        """Disjoint windows of bands, and a last one flush with the end."""
        for first in range(0, bands, self.bands):
            first = min(first, bands - self.bands)
            yield slice(first, first + self.bands)

    def start_with_bypass(self) -> Pins:
        """Re-initialise for a short training, and return the weights that must stay as set.

        All three networks add their output to the noisy input, so they must first learn to copy
        every impulse through all their layers in order to cancel it. Here a few channels are wired
        to make that copy, which leaves the others to predict the clean image.
        """
        raise NotImplementedError


def convolution(inputs: int, outputs: int, size: int = 3, *, bias: bool = True) -> nn.Conv2d:
    """A convolution that keeps the image size by padding with zeros."""
    return nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=bias)


def fill_bias(layer: nn.Conv2d | nn.Linear, value: float) -> None:
    assert layer.bias is not None
    nn.init.constant_(layer.bias, value)


def channels_last(images: Tensor) -> Tensor:
    return images.contiguous(memory_format=torch.channels_last)


def pin(pins: Pins, parameter: Tensor | None, where: Any, value: float | Tensor) -> None:
    """Set `parameter[where]` to `value` and mark those entries as fixed."""
    assert isinstance(parameter, nn.Parameter)
    mask = pins.setdefault(parameter, torch.zeros_like(parameter, dtype=torch.bool))
    parameter.data[where] = value
    mask[where] = True


def wire(
    pins: Pins, layer: nn.Conv2d, count: int, *, source: int = 0, gain: float = 1, bias: float = 0
) -> None:
    """Fix the first `count` outputs to gain · (the inputs from `source` on) + bias."""
    kernels = torch.zeros_like(layer.weight[:count])
    centre = layer.kernel_size[0] // 2
    kernels[:, source : source + count, centre, centre] = gain * torch.eye(count)
    pin(pins, layer.weight, slice(count), kernels)
    if layer.bias is not None:
        pin(pins, layer.bias, slice(count), bias)


def start_near_identity(layer: nn.Conv2d) -> None:
    """Make a layer of a deep plain chain pass its input on; channels it adds start at random."""
    weight = layer.weight.data
    shared = min(weight.shape[:2])
    nn.init.kaiming_normal_(weight)
    weight[:shared] *= 0.1
    weight[shared:] *= 0.5
    weight[:shared, :shared, 1, 1] += torch.eye(shared)
