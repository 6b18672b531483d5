"""HSI-CNN, or HSID-CNN (Yuan, Zhang, Li, Shen and Zhang, IEEE TGRS 57(2), 2019).

A residual network restores each band from itself and its 24 neighbours.
"""

from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from rctv._cube import Array
from rctv.baselines._networks import entry

_NAME = "hsi_cnn"

fingerprint = partial(entry.fingerprint, _NAME)
table_note = partial(entry.table_note, _NAME)


def denoise(
    cube: ArrayLike,
    *,
    case: str | None = None,
    weights: str | Path | None = None,
    tile: int | None = None,
    device: str = "auto",
    bfloat16: bool = True,
) -> Array:
    """Denoise a cube scaled to [0, 1] with weights from rctv-train. See docs/networks.md."""
    return entry.denoise(_NAME, cube, case, weights, tile, device, bfloat16)
