"""The ray network in torch. native/columns/costs/network/network.cpp runs the same in integers.

Tensors are (segment, ray, fan, channel). Rays are mixed only through fixed averages over their
neighbours, so one set of weights serves the circle and the sphere.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softshrink

from napari_pqpbo.slg.learning.scenes import RAYS
from napari_pqpbo.slg.rays import ray_set

INPUTS, SEGMENT_STEPS = 80, 4
# As in native/columns/costs/network/layers.hpp.
ACTIVATION_UNIT, WEIGHT_UNIT, SHARE_UNIT = 256, 4096, 32768
POOLED_RAYS = {2: 16, 3: 24}
QUALITY_WIDTH = 48
LARGEST_ACTIVATION = 60  # The native code holds twice as much.


@dataclass(frozen=True)
class Mixing:
    """Each row averages over some rays."""

    beside: Tensor
    pool: Tensor
    pooled_beside: Tensor
    spread: Tensor


@cache
def mixing(ndim: int, device: torch.device | None = None) -> Mixing:
    fine, pooled = (ray_set(count[ndim], ndim == 3).directions for count in (RAYS, POOLED_RAYS))

    def average(rows: Any, columns: Any, widths: tuple[float, float]) -> Tensor:
        weights = np.maximum(rows @ columns.T - np.cos(widths[ndim - 2]), 0)
        if rows is columns:
            np.fill_diagonal(weights, 0)
        return torch.tensor(weights / weights.sum(1, keepdims=True), device=device).float()

    return Mixing(
        average(fine, fine, (0.3, 0.62)),
        average(pooled, fine, (0.29, 0.55)),
        average(pooled, pooled, (0.84, 1.15)),
        average(fine, pooled, (0.3, 0.68)),
    )


def mixed(weights: Tensor, h: Tensor) -> Tensor:
    return torch.bmm(weights.expand(len(h), -1, -1), h.flatten(2)).unflatten(2, h.shape[2:])


class _Near(torch.autograd.Function):
    """relu(far + weights x a segment, the two around it, and the rays beside it).

    Written out, so that nothing is padded or joined.
    """

    @staticmethod
    def forward(ctx: Any, h: Tensor, beside: Tensor, weights: Tensor, far: Tensor) -> Tensor:
        around = mixed(beside, h).flatten(0, 2)
        rows, shift = h.flatten(0, 2), h.shape[1] * h.shape[2]
        own, before, after, side = weights.T.chunk(4)
        out = far.expand(*h.shape[:3], -1).contiguous()
        sums = out.flatten(0, 2).addmm_(rows, own).addmm_(around, side)
        sums[shift:].addmm_(rows[:-shift], before)
        sums[:-shift].addmm_(rows[shift:], after)
        ctx.save_for_backward(h, around, beside, weights, out.relu_())
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, Tensor, Tensor]:
        h, around, beside, weights, out = ctx.saved_tensors
        gradient = torch.ops.aten.threshold_backward(gradient, out, 0)
        rows, gradients, shift = h.flatten(0, 2), gradient.flatten(0, 2), h.shape[1] * h.shape[2]
        own, before, after, side = weights.chunk(4, 1)
        back = mixed(beside.T, (gradients @ side).view(h.shape))
        sums = back.flatten(0, 2).addmm_(gradients, own)
        sums[:-shift].addmm_(gradients[shift:], before)
        sums[shift:].addmm_(gradients[:-shift], after)
        pairs = [
            (gradients, rows),
            (gradients[shift:], rows[:-shift]),
            (gradients[:-shift], rows[shift:]),
            (gradients, around),
        ]
        return back, None, torch.cat([a.T @ b for a, b in pairs], 1), gradient.sum(1, keepdim=True)


class Block(nn.Module):
    """Mixes a segment with its neighbours, with its whole shell, and with the whole fan."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.near = nn.Linear(4 * width, width, bias=False)
        self.far = nn.Linear(2 * width, width)
        self.out = nn.Linear(width, width, bias=False)

    def forward(self, h: Tensor, beside: Tensor) -> Tensor:
        shell = h.mean(1, keepdim=True)
        far = self.far(torch.cat([shell, shell.mean(0, keepdim=True).expand_as(shell)], -1))
        hidden = _Near.apply(h, beside.to(h.dtype), self.near.weight.to(h.dtype), far)
        return torch.addmm(h.flatten(0, 2), hidden.flatten(0, 2), self.out.weight.T).view(h.shape)


@dataclass(frozen=True)
class Design:
    width: int = 32
    pooled_width: int = 64
    blocks: tuple[int, int, int] = (1, 4, 2)  # Before pooling, pooled, and after.


class Network(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        width, wide = design.width, design.pooled_width
        self.first = nn.Linear(INPUTS, width)
        self.early, self.pooled, self.late = (
            nn.ModuleList(Block(size) for _ in range(count))
            for size, count in zip((width, wide, width), design.blocks, strict=True)
        )
        self.down, self.up = nn.Linear(2 * width, wide), nn.Linear(wide, 2 * width)
        self.edge = nn.Linear(width, SEGMENT_STEPS)
        self.judge = nn.Linear(width + wide + 2, QUALITY_WIDTH)
        self.verdict = nn.Linear(QUALITY_WIDTH, 2)

    def forward(
        self, features: Tensor, precision: torch.dtype = torch.float32
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the log chance (fan, ray, step) that the outline lies at each step; two logits for
        each fan, of its IoU if it lies in an object and of its lying in one; and by how much the
        activations are too large for 16 bits."""
        mix = mixing(2 if features.shape[1] == RAYS[2] else 3, features.device)
        h = features.to(precision, memory_format=torch.contiguous_format)
        h = self.first(h.div_(ACTIVATION_UNIT))
        for block in self.early:
            h = block(h, mix.beside)
        pooled = mixed(mix.pool, h)
        g = self.down(torch.cat([pooled[0::2], pooled[1::2]], -1))
        for block in self.pooled:
            g = block(g, mix.pooled_beside)
        h = h + mixed(mix.spread, torch.stack(self.up(g).chunk(2, -1), 1).flatten(0, 1))
        for block in self.late:
            h = block(h, mix.beside)
        edge = self.edge(h).float().permute(2, 1, 0, 3).flatten(2).log_softmax(-1)

        chance = edge.detach().exp()
        shares = chance.unflatten(2, (-1, SEGMENT_STEPS)).sum(-1).permute(2, 1, 0)
        below = chance.cumsum(-1)
        widths = (below * (1 - below)).sum(-1).clamp(min=0)  # Half the mean gap of two draws.
        summary = [
            (h * shares[..., None].to(h.dtype)).sum((0, 1)) / h.shape[1],
            g.mean((0, 1)),
            torch.stack([widths.mean(1), 2 * widths.sqrt().mean(1)], 1),
        ]
        excess = torch.add(*(softshrink(each, LARGEST_ACTIVATION).abs().mean() for each in (h, g)))
        return edge, self.verdict(self.judge(torch.cat(summary, 1)).relu()), excess
