"""The Muon optimizer (Jordan and others, 2024), which here needs fewer steps than Adam.

PyTorch's own Muon accepts only matrices, and works in bfloat16, which is slow on most CPUs.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # the coefficients of the iteration's polynomial


class Muon(torch.optim.Optimizer):
    """Updates each kernel with its momentum, orthogonalized to singular values near 1.

    Parameters
    ----------
    kernels : iterable of tensors (outputs, ...)
        The weights to optimize.
    rate : float
        The learning rate.
    momentum : float
        The decay per step of the gradient's moving average.
    weight_decay : float
        Each step shrinks the weights by this fraction, times the learning rate.
    """

    def __init__(
        self,
        kernels: Iterable[Tensor],
        rate: float,
        momentum: float = 0.9,
        weight_decay: float = 0.02,
    ) -> None:
        super().__init__(kernels, {"lr": rate})
        self.momentum, self.weight_decay = momentum, weight_decay

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for kernel in group["params"]:
                average = self.state[kernel].setdefault("momentum", torch.zeros_like(kernel))
                average.lerp_(kernel.grad, 1 - self.momentum)
                nesterov = kernel.grad.lerp(average, self.momentum).reshape(len(kernel), -1)
                kernel.mul_(1 - group["lr"] * self.weight_decay)
                kernel.sub_(orthogonalized(nesterov).reshape(kernel.shape), alpha=group["lr"])


def orthogonalized(matrix: Tensor, iterations: int = 5) -> Tensor:
    """A matrix with the same singular vectors, and singular values near 1.

    Parameters
    ----------
    matrix : tensor (m, n)
        The update of one kernel.
    iterations : int
        The number of Newton-Schulz iterations. The singular values need only be roughly 1.
    """
    first, second, third = NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(iterations):
        gram = matrix @ matrix.T
        matrix = first * matrix + (second * gram + third * gram @ gram) @ matrix
    return matrix
