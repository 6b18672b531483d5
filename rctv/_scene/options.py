"""All that can be chosen about denoising a file."""

from dataclasses import dataclass, field, fields
from typing import Any

_NO_EFFECT = {"changes_result": False}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `rctv denoise`, which the manual explains. `keep_bands` count from 0."""

    variable: str | None = None
    band_axis: int | None = None
    nodata: float | None = None
    all_bands: bool = False
    keep_bands: tuple[int, ...] = ()
    prior: str = "nonlocal"
    despike: bool = False
    repair: bool = True
    noise: str | float | None = None
    rank: int | None = None
    tau: float | tuple[float, float] | None = None
    fill: bool = False
    dtype: str | None = None
    overwrite: bool = field(default=False, metadata=_NO_EFFECT)
    # The size of the tiles moves a result only slightly, and by default follows the free memory.
    memory: int | None = field(default=None, metadata=_NO_EFFECT)
    scheduler: str | None = field(default=None, metadata=_NO_EFFECT)

    def deciding(self) -> dict[str, Any]:
        """Return the options that change the result and are not at their defaults."""
        return {
            option.name: getattr(self, option.name)
            for option in fields(self)
            if option.metadata != _NO_EFFECT and getattr(self, option.name) != option.default
        }
