"""GRN-Net (Cao, Fu, Xu and Meng, IEEE TGRS, 2022).

A U-shaped network with global reasoning over channels and pixels restores 31 bands at a time.
"""

from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from rctv._cube import Array
from rctv.baselines._networks import entry

_NAME = "grn_net"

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
