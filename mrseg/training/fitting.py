"""Fit a network to simulated examples. An interrupted run ends as it would have."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from mrseg.training.checkpoints import Checkpoint
from mrseg.training.muon import Muon

KERNEL_RATE, OTHER_RATE = 0.01, 0.004
WARM_SHARE, COOLING_SHARE = 0.02, 0.7  # of the steps, at either end
STEPS_BETWEEN_CHECKPOINTS = 50


def fit(
    network: nn.Module,
    loss_at: Callable[[int, np.random.Generator], Tensor],
    steps: int,
    seed: int,
    checkpoint: Checkpoint | None,
    report: Callable[[list[float]], None],
    pace: float = 1,
) -> list[float]:
    """Change the network's weights, and return each step's loss.

    Parameters
    ----------
    network : torch.nn.Module
        With its first weights.
    loss_at : callable
        Given a step's number and generator, it draws examples and returns the network's loss.
    steps, seed : int
        Each step's generator comes from the seed and its own number.
    checkpoint : Checkpoint or None
        The run goes on from its file if that exists, and keeps it up to date.
    report : callable
        Called after each step with the losses so far.
    pace : float
        A factor on the learning rates. A network that is trained already needs less than 1.
    """
    optimizers = _optimizers(network)
    parts = network, *optimizers
    losses = checkpoint.restore(parts) if checkpoint else []
    for step in range(len(losses), steps):
        share = min((step + 1) / (WARM_SHARE * steps), 1, (steps - step) / (COOLING_SHARE * steps))
        loss = loss_at(step, np.random.default_rng([seed, step]))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = pace * share * optimizer.defaults["lr"]
            optimizer.step()
        losses.append(loss.item())
        if checkpoint and (len(losses) % STEPS_BETWEEN_CHECKPOINTS == 0 or len(losses) == steps):
            checkpoint.save(parts, losses)
        report(losses)
    return losses


def _optimizers(network: nn.Module) -> list[torch.optim.Optimizer]:
    kernels: list[Tensor] = []
    others: list[Tensor] = []
    for weights in network.parameters():
        (kernels if weights.shape[2:].numel() > 1 else others).append(weights)
    return [Muon(kernels, KERNEL_RATE), torch.optim.Adam(others, OTHER_RATE, (0.9, 0.99))]
