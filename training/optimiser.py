"""The optimiser."""

from collections import defaultdict

import torch
from torch.nn.utils import get_total_norm

from training.network import Network

DECAY = 0.04
HEADS = ("edge", "judge", "verdict")
LARGEST_WEIGHT = 7.9  # The file of weights holds no more.


class Muon:
    """Orthogonalised momentum for the inner matrices (Jordan et al., 2024), and else Adam."""

    def __init__(self, network: Network, rate: torch.Tensor) -> None:
        """Each step takes the value that `rate` then has."""
        by_shape: dict[torch.Size, list[torch.Tensor]] = defaultdict(list)
        rest: list[torch.Tensor] = []
        for name, weights in network.named_parameters():
            inner = weights.ndim == 2 and not name.startswith(HEADS)
            (by_shape[weights.shape] if inner else rest).append(weights)
        self._all, self._groups = list(network.parameters()), list(by_shape.values())
        self._momenta = [torch.zeros_like(torch.stack(group)) for group in self._groups]
        self._rate, self._adam_rate = rate, rate.clone()
        self._adam = torch.optim.Adam(
            rest, self._adam_rate, (0.9, 0.98), fused=True, capturable=rate.is_cuda
        )

    @torch.no_grad()
    def step(self, scale: float) -> None:
        """The gradients are `scale` times too large. Their norm is clipped to 1."""
        gradients = [each.grad for each in self._all if each.grad is not None]
        norm = get_total_norm(gradients).nan_to_num(torch.inf)
        for each in gradients:  # After an overflow of half precision, they all become 0.
            each.div_(norm.clamp(min=scale)).nan_to_num_(0, 0, 0)
        self._adam_rate.copy_(self._rate / 2)
        self._adam.step()
        for group, momentum in zip(self._groups, self._momenta, strict=True):
            stacked = torch.stack([each.grad for each in group if each.grad is not None])
            moves = stacked.lerp(momentum.lerp_(stacked, 0.05), 0.95)
            moves /= moves.norm(dim=(1, 2), keepdim=True) + 1e-7
            for _ in range(4):  # Newton-Schulz steps.
                square = moves @ moves.mT
                series = torch.baddbmm(square, square, square, beta=-4.775, alpha=2.0315)
                moves = torch.baddbmm(moves, series, moves, beta=3.4445)
            moves *= 0.2 * max(moves.shape[1:]) ** 0.5
            moves.add_(torch.stack(group), alpha=DECAY).mul_(self._rate)
            for weights, move in zip(group, moves, strict=True):
                weights.sub_(move)
        for weights in self._all:
            weights.clamp_(-LARGEST_WEIGHT, LARGEST_WEIGHT)
