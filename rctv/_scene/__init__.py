"""From a file to a file: one fit, then overlapping tiles, here or on a Dask cluster."""

from rctv._scene.job import Targets, denoise_file
from rctv._scene.options import Options

__all__ = ["Options", "Targets", "denoise_file"]
