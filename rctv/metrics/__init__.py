"""Quality of an estimate against the clean cube, and `held_out_gain` where there is none.

The formulas are for both cubes divided by `data_range`, such as 4095 for 12 bits. A score that
depends on it warns when the clean cube does not fit. Nothing is clipped.

The paper's MSSIM and ERGAS are not the textbook ones, so both kinds are here under two names.

Example:
    >>> import numpy as np
    >>> clean = np.full((16, 16, 4), 100.0)
    >>> round(mpsnr(clean, clean + 2.55, data_range=255), 2)
    40.0
"""

from rctv.metrics._held_out import held_out_gain
from rctv.metrics._reference import (
    HIGHER_IS_BETTER,
    band_psnr,
    ergas,
    ergas_paper,
    mpsnr,
    msam,
    mssim,
    mssim_paper,
    scores,
)

__all__ = [
    "HIGHER_IS_BETTER",
    "band_psnr",
    "ergas",
    "ergas_paper",
    "held_out_gain",
    "mpsnr",
    "msam",
    "mssim",
    "mssim_paper",
    "scores",
]
