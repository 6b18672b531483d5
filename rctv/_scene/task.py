"""The work on one tile, which is done here or on a worker of a cluster."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rctv._cube import Array
from rctv._input.invalid import Stored, fill_from_nearest
from rctv._input.wording import spikes_text
from rctv._scene.denoiser import Denoiser, NoiseSummary, Progress, Restored
from rctv._scene.findings import Findings, examine, spikes_in_core
from rctv._scene.stored import replaced
from rctv._scene.tiles import Tile
from rctv._scene.views import Layout, View, Views, look_at, noise_code


@dataclass(frozen=True)
class TileInput:
    """A padded tile as its file stores it, and the σ of its values if that is given."""

    tile: Tile
    stored: Stored
    sigma: Array | None = None


@dataclass
class TileOutput:
    """A tile's core: its values for the output, if there is one, and what was found in it.

    `layers` are the further cubes that were asked for, by name.
    """

    tile: Tile
    masked: Array | None
    noise: NoiseSummary | None
    values: Array | None = None
    layers: dict[str, Array] = field(default_factory=dict)
    findings: Findings | None = None
    views: Views | None = None


@dataclass(frozen=True)
class Task:
    """All that a worker needs besides a tile's values.

    `fractional` replaces an integer `dtype` if rounding would undo the denoising. `layout` is given
    if a report is to be made.
    """

    method: Denoiser
    bands: Array
    size: tuple[int, int]
    colours: Array
    dtype: np.dtype[Any] | None
    fill: bool
    fractional: np.dtype[Any] | None = None
    layers: tuple[str, ...] = ()
    layout: Layout | None = None

    def __call__(self, given: TileInput, progress: Progress | None = None) -> TileOutput:
        tile, stored = given.tile, given.stored
        cube, core = stored.floats(self.bands), stored.crop(tile.inner)
        output, restored = TileOutput(tile, core.masked, self.method.noise), None
        if np.isfinite(cube).any():
            restored = self.method.restore(cube, progress, given.sigma)
            self._settle_invalid(restored.denoised, cube, stored)
            output.noise, output.findings = restored.noise, self._findings(cube, restored, tile)
        if (dtype := self.dtype) is None:
            return output
        if self.fractional is not None and output.noise and output.noise.needs_fractions:
            dtype = self.fractional
        denoised = (restored.denoised if restored else cube)[tile.inner]
        output.values = replaced(core, self.bands, denoised, dtype)
        del cube
        if self.layers or self.layout:
            self._add_layers_and_views(output, core, restored)
        return output

    def _settle_invalid(self, denoised: Array, cube: Array, stored: Stored) -> None:
        """Put NaN wherever the stored value is to be written again, and an estimate elsewhere."""
        if not self.fill:
            denoised[np.isnan(cube)] = np.nan
            return
        fill_from_nearest(denoised)
        if stored.masked is not None:
            denoised[stored.masked] = np.nan

    def _findings(self, cube: Array, restored: Restored, tile: Tile) -> Findings:
        findings = examine(cube, restored.denoised, restored.faults, tile, self.size, self.colours)
        findings.evidence, findings.spikes_removed = restored.evidence, restored.spikes_removed
        if restored.spikes is not None and len(restored.spikes):
            findings.spikes.append(spikes_in_core(restored.spikes, tile))
        return findings

    def _add_layers_and_views(
        self, output: TileOutput, core: Stored, restored: Restored | None
    ) -> None:
        from rctv._blind.residual.checks import warnings_from
        from rctv._flags import in_all_bands

        assert output.values is not None
        tile, faults = output.tile, restored and restored.faults
        before = core.floats(np.arange(core.values.shape[2]))
        invalid = np.isnan(before)
        flags = in_all_bands(faults.flags[tile.inner] if faults else None, self.bands, invalid)
        if "flags" in self.layers:
            output.layers["flags"] = flags
        if "uncertainty" in self.layers:
            output.layers["uncertainty"] = errors = np.full(before.shape, np.nan, before.dtype)
            if restored is not None and restored.uncertainty is not None:
                own, stays = (
                    restored.uncertainty[tile.inner],
                    np.isnan(restored.denoised[tile.inner]),
                )
                if output.values.dtype.kind != "f":  # rounding adds an error of its own
                    own = np.where(own > 0, np.hypot(own, 12**-0.5), own)
                errors[..., self.bands] = np.where(stays, np.nan, own)
        if self.layout is None:
            return
        after = output.values.astype(before.dtype)
        noise, sigma, texts = np.zeros_like(flags), np.zeros(before.shape[2]), []
        if restored is not None and output.findings is not None:
            invalid[..., self.bands] = np.isnan(restored.denoised[tile.inner])
            sigma[self.bands] = own = restored.noise.sigma
            noise[..., self.bands] = noise_code(faults.sigma()[tile.inner] if faults else own, own)
            texts = warnings_from(restored.evidence, self.bands)
            texts += [spikes_text(np.sort(found), self.bands) for found in output.findings.spikes]
        after[invalid] = np.nan
        view = View(tile.core[0].start, tile.core[1].start, 1, before, after, flags, noise)
        output.views = look_at(view, sigma, texts, self.layout)
