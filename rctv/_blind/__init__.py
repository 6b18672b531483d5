"""The blind denoiser: RCTV's factorisation, with the noise and the rank learnt from the cube.

`pipeline.py` shows the whole method. `rctv._array` and `rctv._scene` bring arrays and files to it.
"""

from rctv._blind.restore import (
    ALIGN,
    HALO,
    Restoration,
    SceneModel,
    bytes_per_pixel,
    fit,
    restore,
)

__all__ = ["ALIGN", "HALO", "Restoration", "SceneModel", "bytes_per_pixel", "fit", "restore"]
