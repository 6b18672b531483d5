"""The blind denoiser: RCTV's factorisation, with the noise and the rank learnt from the cube.

`pipeline.py` shows the whole method. `rctv._array` and `rctv._scene` bring arrays and files to it.
"""

from rctv._blind.estimate import ALIGN, HALO, bytes_per_pixel
from rctv._blind.model import SceneModel
from rctv._blind.pipeline import fit, restore
from rctv._blind.result import Restoration

__all__ = ["ALIGN", "HALO", "Restoration", "SceneModel", "bytes_per_pixel", "fit", "restore"]
