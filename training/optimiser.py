"""The optimiser."""

from collections import defaultdict

import torch

from training.network import Network

DECAY = 0.02
HEADS = ("edge", "judge", "verdict")


class Muon:
    """Orthogonalised momentum for the inner matrices (Jordan et al., 2024), and else Adam."""

    def __init__(self, network: Network) -> None:
        by_shape: dict[torch.Size, list[torch.Tensor]] = defaultdict(list)
        rest: list[torch.Tensor] = []
        for name, weights in network.named_parameters():
            inner = weights.ndim == 2 and not name.startswith(HEADS)
            (by_shape[weights.shape] if inner else rest).append(weights)
        self._groups = list(by_shape.values())
        self._momenta = [torch.zeros(len(group), *group[0].shape) for group in self._groups]
        self._adam = torch.optim.Adam(rest, betas=(0.9, 0.98), fused=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate / 2
        self._adam.step()
        for group, momentum in zip(self._groups, self._momenta, strict=True):
            slopes = torch.stack([each.grad for each in group if each.grad is not None])
            moves = slopes.lerp(momentum.lerp_(slopes, 0.05), 0.95)
            moves /= moves.norm(dim=(1, 2), keepdim=True) + 1e-7
            for _ in range(4):  # Newton-Schulz steps.
                square = moves @ moves.mT
                series = torch.baddbmm(square, square, square, beta=-4.775, alpha=2.0315)
                moves = torch.baddbmm(moves, series, moves, beta=3.4445)
            for weights, move in zip(group, moves, strict=True):
                size = 0.2 * max(move.shape) ** 0.5
                weights.mul_(1 - rate * DECAY).add_(move, alpha=-rate * size)
