"""Run a network over a cube of any size, tile by tile."""

from collections.abc import Iterator
from itertools import chain, product

import numpy as np
import torch

from rctv._cube import Array, working_dtype
from rctv.baselines._networks.hardware import limited_threads, precision
from rctv.baselines._networks.network import Network


def restore(
    network: Network, cube: Array, *, tile: int | None = None, bfloat16: bool = False
) -> Array:
    """Denoise a (rows, columns, bands) cube. Too few bands are made up by mirroring."""
    rows, columns, bands = cube.shape
    device = next(chain(network.parameters(), network.buffers())).device
    band_order = np.pad(np.arange(bands), (0, max(0, network.bands - bands)), "symmetric")
    estimate = np.empty(cube.shape, working_dtype(cube))
    spans = (_spans(length, tile or network.tile, network.margin) for length in (rows, columns))
    with torch.inference_mode(), limited_threads(), precision(device, bfloat16):
        for along_rows, along_columns in product(*spans):
            read, keep, write = zip(along_rows, along_columns, strict=True)
            block = np.ascontiguousarray(cube[read].take(band_order, 2), np.float32)
            restored = network.restore(torch.from_numpy(block)[None].permute(0, 3, 1, 2).to(device))
            estimate[write] = restored[0, :bands].permute(1, 2, 0)[keep].cpu().numpy()
    return estimate


def _spans(length: int, tile: int, margin: int) -> Iterator[tuple[slice, slice, slice]]:
    """For each tile along one axis: what to read, what to keep of that, and where it goes."""
    for start in range(0, length, tile):
        stop, first = min(start + tile, length), max(0, start - margin)
        yield slice(first, stop + margin), slice(start - first, stop - first), slice(start, stop)
