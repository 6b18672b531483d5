"""Muon: momentum, with the step of each layer replaced by the nearest orthogonal matrix.

PyTorch's own Muon takes only matrices, not convolution kernels, and needs version 2.9.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

# Keller Jordan's quintic, which drives singular values to between about 0.7 and 1.2.
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_MOMENTUM = 0.9


def orthogonalise(matrices: Tensor) -> Tensor:
    """Roughly PQᵀ for each PΣQᵀ in a stack. Rows of zeros stay zero."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    a, b, c = _NEWTON_SCHULZ
    matrices = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-7)
    for _ in range(_ITERATIONS):
        gram = matrices @ matrices.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=b, alpha=c)
        matrices = torch.baddbmm(matrices, polynomial, matrices, beta=a)
    return matrices


class Muon(torch.optim.Optimizer):
    """For convolution kernels. `dtype` is that of the orthogonalisation."""

    def __init__(self, kernels: Iterable[Tensor], lr: float, dtype: torch.dtype) -> None:
        super().__init__(kernels, {"lr": lr})
        self.dtype = dtype

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for kernel in group["params"]:
                by_shape[kernel.shape].append(kernel)
            for kernels in by_shape.values():
                # Channels last is the order in memory, so the reshapes copy nothing.
                directions = torch.stack([self._direction(k).permute(0, 2, 3, 1) for k in kernels])
                steps = orthogonalise(directions.flatten(2)).reshape(directions.shape)
                for kernel, step in zip(kernels, steps, strict=True):
                    kernel.sub_(step.permute(0, 3, 1, 2), alpha=group["lr"])

    def _direction(self, kernel: Tensor) -> Tensor:
        assert kernel.grad is not None
        state = self.state[kernel]
        if not state:
            state["momentum"] = torch.zeros_like(kernel)
        momentum = state["momentum"].lerp_(kernel.grad, 1 - _MOMENTUM)
        return kernel.grad.lerp(momentum, _MOMENTUM).to(self.dtype)
