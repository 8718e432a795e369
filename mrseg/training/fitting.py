"""The training loop. A run that is interrupted and resumed gives the same weights."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from mrseg.training.checkpoints import Checkpoint
from mrseg.training.muon import Muon


def fit(
    network: nn.Module,
    loss_at: Callable[[int, np.random.Generator], Tensor],
    steps: int,
    seed: int,
    checkpoint: Checkpoint | None,
    report: Callable[[list[float]], None],
    learning_rate_factor: float = 1,
    *,
    muon_rate: float = 0.01,
    adam_rate: float = 0.004,
    warmup_fraction: float = 0.02,
    decay_fraction: float = 0.7,
    checkpoint_interval: int = 50,
) -> list[float]:
    """Train a network in place, and return each step's loss.

    Parameters
    ----------
    network : torch.nn.Module
        The network, with its initial weights.
    loss_at : callable
        Given a step's number and generator, it draws examples and returns the network's loss.
    steps : int
        The number of optimizer steps.
    seed : int
        Each step's generator is seeded with this and the step's number.
    checkpoint : Checkpoint or None
        The run resumes from its file if that exists, and keeps it up to date.
    report : callable
        Called after each step with the losses so far.
    learning_rate_factor : float
        Multiplies both learning rates. Fine-tuning needs less than 1.
    muon_rate : float
        The peak learning rate of the convolution kernels that are larger than one voxel.
    adam_rate : float
        The peak learning rate of all other weights.
    warmup_fraction : float
        The fraction of the steps, at the start, over which the rates rise linearly.
    decay_fraction : float
        The fraction of the steps, at the end, over which they fall linearly.
    checkpoint_interval : int
        The number of steps between checkpoints, which is the most that an interruption loses.
    """
    optimizers = _optimizers(network, muon_rate, adam_rate)
    parts = network, *optimizers
    losses = checkpoint.restore(parts) if checkpoint else []
    for step in range(len(losses), steps):
        schedule = min(
            (step + 1) / (warmup_fraction * steps), 1, (steps - step) / (decay_fraction * steps)
        )
        loss = loss_at(step, np.random.default_rng([seed, step]))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = (
                learning_rate_factor * schedule * optimizer.defaults["lr"]
            )
            optimizer.step()
        losses.append(loss.item())
        if checkpoint and (len(losses) % checkpoint_interval == 0 or len(losses) == steps):
            checkpoint.save(parts, losses)
        report(losses)
    return losses


def _optimizers(
    network: nn.Module, muon_rate: float, adam_rate: float
) -> list[torch.optim.Optimizer]:
    kernels: list[Tensor] = []
    others: list[Tensor] = []
    for weights in network.parameters():
        (kernels if weights.shape[2:].numel() > 1 else others).append(weights)
    return [Muon(kernels, muon_rate), torch.optim.Adam(others, adam_rate, (0.9, 0.99))]
