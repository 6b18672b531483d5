"""A cube that GDAL reads."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv.io._core.source import Source, Window, reading, window_shape
from rctv.io._gdal.dataset import dataset, spans
from rctv.io._gdal.side_files import aux_of, is_readable
from rctv.io._gdal.tags import raster_metadata, unread_domains


class RasterSource(Source):
    """A cube that GDAL reads. `files` come from `local_files`, which has to be called first."""

    def __init__(self, path: Path, kind: str, opened: Any, files: list[Path]) -> None:
        dtypes = {dtype.replace("complex_int16", "complex64") for dtype in opened.dtypes}
        shape = (opened.height, opened.width, opened.count)
        super().__init__(path, kind, shape, np.result_type(*dtypes))
        self._driver, self._one_type = opened.driver, len(dtypes) == 1
        self.files = list(dict.fromkeys([path, *files]))
        self.metadata = raster_metadata(opened, self.notes)
        if (aux := aux_of(path)).is_file():
            is_readable(aux, self.notes)
        self.unread = unread_domains(opened)
        self.unread += ["colour table"] * (opened.colorinterp[0].name == "palette")
        self.unread += ["overviews"] * bool(opened.driver == "GTiff" and opened.overviews(1))
        self.has_mask = [flag.name for flag in opened.mask_flag_enums[0]] == ["per_dataset"]
        # GDAL calls the last of any four 8-bit bands alpha, even when it is near infrared.
        self._alpha = opened.colorinterp[-1].name == "alpha" and opened.count != 4
        if self._alpha:
            good = self.metadata.good_bands
            good = np.ones(opened.count, bool) if good is None else good.copy()
            good[-1], self.has_mask = False, True
            self.metadata = replace(self.metadata, good_bands=good)

    def _read(self, window: Window) -> Array:
        block = np.empty((*window_shape(window), self.shape[2]), self.dtype)
        planes, area = block.transpose(2, 0, 1), spans(window)
        with dataset(self.path, self._driver) as opened:
            if self._one_type:
                opened.read(window=area, out=planes)
            else:
                for band, plane in enumerate(planes, 1):
                    plane[...] = opened.read(band, window=area)
        return block

    def read_mask(self, window: Window) -> Array | None:
        if not self.has_mask:
            return super().read_mask(window)
        with reading(self.path), dataset(self.path, self._driver) as opened:
            if self._alpha:
                return opened.read(opened.count, window=spans(window)) == 0
            return opened.read_masks(1, window=spans(window)) == 0
