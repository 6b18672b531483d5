"""HSDT (Lai, Yan and Fu, ICCV 2023), for inference. Its layers bear the names in its makers' files.

It is a U-shaped network on (batch, channels, bands, rows, columns) that halves only the rows and
columns. Every layer is a convolution, a batch normalisation and a transformer block.
"""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn
from torch.nn import functional

QUERY_BANDS = 31


class Hsdt(nn.Module):
    """It starts with this many `channels`, which double at each of the `halvings` of the image."""

    def __init__(self, channels: int, halvings: int) -> None:
        super().__init__()
        widths = [channels << level for level in range(halvings + 1)]
        down, up = [_Layer(channels, channels)], [_Layer(channels, channels)]
        for narrow, wide in pairwise(widths):
            down += [_Layer(narrow, wide, "halve"), _Layer(wide, wide)]
            up += [_Layer(wide, narrow, "double"), _Layer(wide, wide)]
        self.head = _Layer(1, channels)
        self.encoder, self.decoder = _Layers(down), _Layers(up[::-1])
        self.tail = nn.Conv3d(channels, 1, 3, padding=1)

    def forward(self, noisy: Tensor) -> Tensor:
        features, skipped = self.head(noisy), []
        for layer in self.encoder.layers:
            skipped.append(features)
            features = layer(features)
        for layer in self.decoder.layers:
            features = layer(features) + skipped.pop()
        return noisy + self.tail(features)


class _Layers(nn.Module):
    def __init__(self, layers: Sequence[nn.Module]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)


class _Layer(nn.Module):
    def __init__(self, inputs: int, outputs: int, resize: str = "") -> None:
        super().__init__()
        self.doubles, stride = resize == "double", (1, 2, 2) if resize == "halve" else (1, 1, 1)
        self.conv = (
            nn.Conv3d(inputs, outputs, 3, stride, padding=1, bias=False)
            if resize
            else _SeparableConvolution(inputs, outputs)
        )
        self.bn = nn.BatchNorm3d(outputs)
        self.attn = nn.ModuleDict({"attn": _BandAttention(outputs), "ffn": _FeedForward(outputs)})

    def forward(self, features: Tensor) -> Tensor:
        if self.doubles:
            features = functional.interpolate(
                features, scale_factor=(1, 2, 2), mode="trilinear", align_corners=True
            )
        features = self.bn(self.conv(features)).movedim(1, -1).contiguous()
        features = self.attn["attn"](features)
        return self.attn["ffn"](features).movedim(-1, 1)


class _SeparableConvolution(nn.Module):
    """S3Conv: two 3×3 convolutions within each band, plus one along three neighbouring bands."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        first, second = (
            nn.Conv3d(width, outputs, (1, 3, 3), padding="same", bias=False)
            for width in (inputs, outputs)
        )
        self.dw_conv = nn.Sequential(first, nn.LeakyReLU(), second, nn.LeakyReLU())
        self.pw_conv = nn.Conv3d(inputs, outputs, (3, 1, 1), padding="same", bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return self.dw_conv(features) + self.pw_conv(features)


class _BandAttention(nn.Module):
    """GSSA: each band gains a mixture of all bands, with weights from their mean features.

    The weights are a softmax of those means against a learned query for each of 31 bands. For any
    other number of bands, the means are their own queries.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.attn_proj = nn.Linear(channels, QUERY_BANDS)
        self.value_proj = nn.Linear(channels, channels, bias=False)
        self.fc = nn.Linear(channels, channels, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        """For (batch, bands, rows, columns, channels)."""
        means = features.mean((2, 3))
        scores = self.attn_proj(means) if means.shape[1] == QUERY_BANDS else means @ means.mT
        mixed = (scores.softmax(-1) @ features.flatten(2)).view_as(features)
        # Mixing bands commutes with both maps of the channels, so those are applied as one.
        return features + functional.linear(mixed, self.fc.weight @ self.value_proj.weight)


class _FeedForward(nn.Module):
    """SM-FFN: a two-layer perceptron on the channels, plus a gated linear unit."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.w_1 = nn.Linear(channels, 2 * channels)
        self.w_2 = nn.Linear(2 * channels, channels)
        self.w_3 = nn.Linear(channels, 2 * channels)

    def forward(self, features: Tensor) -> Tensor:
        return self.w_2(functional.gelu(self.w_1(features))) + functional.glu(self.w_3(features))
