"""The network, its loss and a first step of its optimiser, written plainly in torch."""

import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import linear, pad, softshrink


class Reference:
    def __init__(self, arrays):
        self.weights = {
            name: torch.tensor(each / 4096, requires_grad=True)
            for name, each in arrays.items()
            if name.endswith(("weight", "bias"))
        }
        self.arrays = arrays

    def layer(self, name, *inputs):
        joined = torch.cat(torch.broadcast_tensors(*inputs), -1)
        return linear(joined, self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias"))

    def blocks(self, part, h, beside):
        for name in [n[:-11] for n in self.weights if n.startswith(part) and "out" in n]:
            padded, shell = pad(h, (0, 0, 0, 0, 1, 1)), h.mean(1, keepdim=True)
            near = self.layer(f"{name}.near", h, padded[:-2], padded[2:], beside @ h)
            far = self.layer(f"{name}.far", shell, shell.mean(0))
            h = h + self.layer(f"{name}.out", (near + far).relu())
        return h

    def run(self, features):
        """From (segment, ray, input): the log chances (ray, step), two logits, and the excess."""
        ndim = 2 if features.shape[1] == len(self.arrays["2d.beside"]) else 3
        beside, pool, pooled_beside, spread = (
            torch.tensor(self.arrays[f"{ndim}d.{name}"] / 32768)
            for name in ("beside", "pool", "pooled_beside", "spread")
        )
        h = self.blocks("early", self.layer("first", torch.tensor(features / 256)), beside)
        g = self.blocks("pooled", self.layer("down", pool @ h[::2], pool @ h[1::2]), pooled_beside)
        up = torch.stack(self.layer("up", g).chunk(2, -1), 1).flatten(0, 1)
        h = self.blocks("late", h + spread @ up, beside)
        edge = self.layer("edge", h).transpose(0, 1).flatten(1).log_softmax(-1)

        chance = edge.detach().exp()
        shares, below = chance.unflatten(1, (len(h), -1)).sum(-1).T, chance.cumsum(-1)
        widths = (below * (1 - below)).sum(-1).clamp(min=0)
        spreads = torch.stack([widths.mean(), 2 * widths.sqrt().mean()])
        summary = torch.cat([(h * shares[..., None]).sum(0).mean(0), g.mean((0, 1)), spreads])
        verdict = self.layer("verdict", self.layer("judge", summary).relu())
        return edge, verdict, sum(softshrink(each, 60).abs().mean() for each in (h, g))

    def loss(self, features, target, shares, power, taught, real, _):
        """It takes what a native lesson does."""
        edge, verdict, excess = self.run(features)
        loss = 10 * excess + 0.7 * cross_entropy(verdict[1], torch.tensor(real).double())
        if not real:
            return loss
        chances, steps, target = edge.exp(), torch.arange(32), torch.tensor(target)[:, None]

        def at(places):
            return (1 - (steps - places).abs()).clamp(min=0)

        cones, true = torch.exp(power * steps), torch.exp(power * target)
        both, either = ((chances * f(cones, true)).sum() for f in (torch.minimum, torch.maximum))
        loss = loss + taught * (-0.5 * (edge * at(target)).sum(-1).mean() - 2 * both / either)
        passed = ((0.5 - chances.cumsum(-1)) / chances + 1).detach().clamp(0, 1)
        median = (passed.sum(-1, keepdim=True) - 0.5).clamp(0, 31)
        both, held = (torch.tensor(shares) * at(median)).sum((1, 2))
        return loss + cross_entropy(verdict[0], (both / (1 + held - both)).clamp(0, 1))

    def first_move(self, name, decay, judge_rate, verdict_rate):
        """For a rate of 1: Muon's for an inner matrix, and else Adam's."""
        weights, layer = self.weights[name], name.split(".")[0]
        if weights.ndim == 1 or layer in ("edge", "judge", "verdict"):
            return weights.grad.sign() * {"judge": judge_rate, "verdict": verdict_rate}.get(
                layer, 0.5
            )
        move = weights.grad / weights.grad.norm()
        for _ in range(4):
            square = move @ move.T
            move = 3.4445 * move + (2.0315 * square @ square - 4.775 * square) @ move
        return 0.2 * max(move.shape) ** 0.5 * move + decay * weights.detach()
