"""One training: its steps, its validation score and its resumable state."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from rctv._cube import Array, check_unit_range
from rctv.baselines._networks.hardware import has_fast_bfloat16, limited_threads, precision
from rctv.baselines._networks.inference import restore
from rctv.baselines._networks.network import Network
from rctv.baselines._networks.training.muon import Muon
from rctv.baselines._networks.training.patches import Noise, batches, validation_pairs
from rctv.baselines._networks.training.recipe import Recipe
from rctv.errors import InputError
from rctv.metrics._reference import mpsnr

_LOSSES = {
    "mae": lambda error: error.abs().mean(),
    "mse": lambda error: error.square().mean(),
    # The root is taken for each patch, so that easy patches count, as they do in a mean PSNR.
    "rmse": lambda error: (error.square().mean((1, 2, 3)) + 1e-8).sqrt().mean(),
}


class Training:
    """Trains a new `architecture` on clean `scenes`, with noise drawn from `noises`."""

    def __init__(
        self,
        architecture: Callable[[], Network],
        scenes: Mapping[str, Array],
        noises: Mapping[str, Noise],
        recipe: Recipe,
        device: torch.device,
    ) -> None:
        self.recipe, self.device = recipe, device
        self.bfloat16 = recipe.bfloat16 and has_fast_bfloat16(device)
        self.step = 0
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(recipe.seed)
            self.network = architecture()
            pins = self.network.start_with_bypass() if recipe.bypass else {}
        _check_scenes(scenes, self.network, recipe)
        self.network.place(device)
        self._pins = {parameter: mask.to(device) for parameter, mask in pins.items()}
        self._optimisers = self._make_optimisers()
        self._scenes, self._noises = list(scenes.values()), noises
        self._validation = validation_pairs(self._scenes, noises, recipe)

    def advance(self, steps: int) -> float:
        """Take `steps` steps and return their mean loss."""
        # Batch statistics would rescale the bypass, so with one the normalisation stays fixed.
        self.network.train(not self.recipe.bypass)
        stream = batches(self.network, self._scenes, self._noises, self.recipe, self.step)
        with limited_threads(), torch.random.fork_rng(devices=[]):
            total = sum(self._learn(*batch) for batch in islice(stream, steps))
        if not np.isfinite(loss := float(total) / steps):
            raise InputError(
                f"Training diverged before step {self.step}. "
                "Lower recipe.adam_rate and recipe.muon_rate."
            )
        return loss

    def validate(self) -> float:
        """Mean MPSNR on the held-out corners."""
        self.network.eval()
        scores = [
            mpsnr(clean, restore(self.network, noisy, bfloat16=self.bfloat16))
            for noisy, clean in self._validation
        ]
        return float(np.mean(scores))

    def noisy_mpsnr(self) -> float:
        """What `validate` would give for a network that changes nothing."""
        return float(np.mean([mpsnr(clean, noisy) for noisy, clean in self._validation]))

    def weights(self) -> dict[str, Tensor]:
        """Copies, since a file cannot hold two names for one tensor, as tied layers have."""
        return {name: value.clone() for name, value in self.network.state_dict().items()}

    def state(self) -> dict[str, Tensor]:
        """All that `resume` needs to go on exactly as if nothing had stopped."""
        tensors = {f"network/{name}": value for name, value in self.weights().items()}
        for kind, optimiser in self._optimisers.items():
            for index, values in optimiser.state_dict()["state"].items():
                tensors |= {f"{kind}/{index}/{name}": value for name, value in values.items()}
        return tensors | {"step": torch.tensor(self.step)}

    def resume(self, state: Mapping[str, Tensor]) -> None:
        self.step = int(state["step"])
        self.network.load_state_dict(_under("network/", state))
        for kind, optimiser in self._optimisers.items():
            parameters = optimiser.param_groups[0]["params"]
            saved: dict[int, dict[str, Tensor]] = defaultdict(dict)
            for key, value in _under(f"{kind}/", state).items():
                index, name = key.split("/")
                # Fused Adam needs its moments in the memory order of their parameter.
                like = parameters[int(index)]
                same_shape = value.shape == like.shape
                saved[int(index)][name] = (
                    torch.empty_like(like).copy_(value) if same_shape else value
                )
            optimiser.load_state_dict(optimiser.state_dict() | {"state": saved})

    def _make_optimisers(self) -> dict[str, torch.optim.Optimizer]:
        network, recipe = self.network, self.recipe
        optimisers: dict[str, torch.optim.Optimizer] = {}
        kernels = []
        if recipe.muon_rate:
            layers = [layer for layer in network.modules() if isinstance(layer, nn.Conv2d)]
            kernels = [layer.weight for layer in layers if layer is not network.output]
            dtype = torch.bfloat16 if self.bfloat16 else torch.float32
            optimisers["muon"] = Muon(kernels, recipe.muon_rate, dtype)
        taken = set(kernels)
        optimisers["adam"] = torch.optim.Adam(
            [parameter for parameter in network.parameters() if parameter not in taken],
            recipe.adam_rate,
            betas=(float(recipe.adam_betas[0]), float(recipe.adam_betas[1])),
            fused=self.device.type in ("cpu", "cuda"),
        )
        return optimisers

    def _learn(self, noisy: Tensor, clean: Tensor) -> Tensor:
        # Dropout then draws the same in a resumed training as in an unbroken one.
        torch.manual_seed(hash((self.recipe.seed, self.step)))
        with precision(self.device, self.bfloat16):
            estimate = self.network(noisy.to(self.device))
        loss = _LOSSES[self.recipe.loss](estimate - clean.to(self.device))
        self.network.zero_grad()
        loss.backward()
        for parameter, pinned in self._pins.items():
            assert parameter.grad is not None
            parameter.grad.masked_fill_(pinned, 0)
        for optimiser in self._optimisers.values():
            rate = optimiser.defaults["lr"] * self.recipe.rate_factor(self.step)
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        self.step += 1
        return loss.detach()


def _under(prefix: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {
        name.removeprefix(prefix): value
        for name, value in tensors.items()
        if name.startswith(prefix)
    }


def _check_scenes(scenes: Mapping[str, Array], network: Network, recipe: Recipe) -> None:
    band_counts: Sequence[int] = sorted({cube.shape[2] for cube in scenes.values()})
    if len(band_counts) != 1 or band_counts[0] < network.bands:
        raise InputError(
            f"{network.name} trains on scenes with one band count of at least "
            f"{network.bands}, but these have {band_counts}. Choose other scenes."
        )
    for name, cube in scenes.items():
        check_unit_range(cube)
        if min(cube.shape[:2]) < recipe.smallest_scene:
            raise InputError(
                f"Scene {name} has {cube.shape[0]}×{cube.shape[1]} pixels, but this recipe needs "
                f"{recipe.smallest_scene} a side. Lower recipe.patch or recipe.held_out."
            )
