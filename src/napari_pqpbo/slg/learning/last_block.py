"""Retrains the network's last block and the layer that gives its chances, in numpy.

training/network.py defines both. All before them stays fixed, so their input is computed once.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.slg.learning.fans import STEPS, Truth

Singles = NDArray[np.float32]
Weights = list[Singles]
Arrays = Mapping[str, NDArray[np.int16]]

# As in native/columns/costs/network/layers.hpp.
ACTIVATION_UNIT, WEIGHT_UNIT, SHARE_UNIT = 256, 4096, 32768
RATE = 8e-4  # Higher follows the examples more closely, and their flaws too.
MOMENTA = (0.8, 0.98)


@dataclass(frozen=True)
class Fans:
    """What the last block is given, and what it should make of that."""

    near: Singles  # (fan, segment, ray, 4 x width): each segment and its neighbours.
    far: Singles  # (fan, segment, 2 x width): the mean of its shell, and of the fan.
    targets: Singles  # (fan, ray)
    powers: Singles  # (fan,): the logarithm of the factor in size between steps.

    @classmethod
    def of(cls, trunks: NDArray[np.int16], truths: list[Truth], arrays: Arrays) -> "Fans":
        ndim, own = truths[0].ndim, trunks / np.float32(ACTIVATION_UNIT)
        padded = np.pad(own, ((0, 0), (1, 1), (0, 0), (0, 0)))
        beside = arrays[f"{ndim}d.beside"] / np.float32(SHARE_UNIT) @ own
        shells = own.mean(2)
        whole = np.broadcast_to(shells.mean(1, keepdims=True), shells.shape)
        return cls(
            np.concatenate([own, padded[:, :-2], padded[:, 2:], beside], axis=-1),
            np.concatenate([shells, whole], axis=-1),
            np.array([each.target for each in truths], np.float32),
            np.array([each.fan.growth * ndim for each in truths], np.float32),
        )

    def __getitem__(self, rows: NDArray[np.intp]) -> "Fans":
        return Fans(self.near[rows], self.far[rows], self.targets[rows], self.powers[rows])


def weights_in(arrays: Arrays) -> Weights:
    return [(arrays[name] / WEIGHT_UNIT).astype(np.float32) for name in _names(arrays)]


def with_weights(arrays: Arrays, weights: Weights) -> dict[str, NDArray[np.int16]]:
    whole = (np.rint(each * WEIGHT_UNIT).clip(-32767, 32767).astype(np.int16) for each in weights)
    return {**arrays, **dict(zip(_names(arrays), whole, strict=True))}


def chances(weights: Weights, fans: Fans) -> Singles:
    """(fan, ray, step)"""
    return _forward(weights, fans)[0]


def slopes(weights: Weights, fans: Fans) -> Weights:
    """Of the mean over fans of half the surprise at the target, less twice the expected IoU."""
    *_, out, edge, _ = weights
    (found, hidden, last), (hits, inner, outer) = _forward(weights, fans), _aims(fans)
    both, either = ((found * each).sum((1, 2), keepdims=True) for each in (inner, outer))
    gains = found * 2 * (both * outer / either - inner) / either
    of_logits = gains - found * gains.sum(2, keepdims=True) + (found - hits) / (2 * found.shape[1])
    count, segments, rays, _ = fans.near.shape
    of_edge = of_logits.reshape(count, rays, segments, -1).swapaxes(1, 2).reshape(len(last), -1)
    of_edge /= count
    of_last = of_edge @ edge
    of_hidden = (of_last @ out) * (hidden > 0)
    of_far = of_hidden.reshape(count * segments, rays, -1).sum(1)
    return [
        of_hidden.T @ fans.near.reshape(len(last), -1),
        of_far.T @ fans.far.reshape(len(of_far), -1),
        of_far.sum(0),
        of_last.T @ hidden,
        of_edge.T @ last,
        of_edge.sum(0),
    ]


def retrained(start: Weights, fans: Fans, batches: NDArray[np.intp]) -> Weights:
    """After a step of Adam for each row of `batches`."""
    weights = [each.copy() for each in start]
    means, squares = ([np.zeros_like(each) for each in start] for _ in range(2))
    for step, rows in enumerate(batches, start=1):
        rate = RATE * min(1, 2 - 2 * (step - 1) / len(batches))
        rate *= (1 - MOMENTA[1] ** step) ** 0.5 / (1 - MOMENTA[0] ** step)
        for own, slope, mean, square in zip(
            weights, slopes(weights, fans[rows]), means, squares, strict=True
        ):
            mean += (1 - MOMENTA[0]) * (slope - mean)
            square += (1 - MOMENTA[1]) * (slope * slope - square)
            own -= rate * mean / (np.sqrt(square) + 1e-8)
    return weights


def _names(arrays: Arrays) -> list[str]:
    block = sum(name.startswith("late.") and name.endswith("out.weight") for name in arrays) - 1
    parts = ("near.weight", "far.weight", "far.bias", "out.weight")
    return [*(f"late.{block}.{part}" for part in parts), "edge.weight", "edge.bias"]


def _forward(weights: Weights, fans: Fans) -> tuple[Singles, Singles, Singles]:
    """The chances; and the block's hidden layer and its output, with a row for each segment."""
    near, far, bias, out, edge, edge_bias = weights
    count, segments, rays, _ = fans.near.shape
    inputs = fans.near.reshape(count * segments * rays, -1)
    hidden = (inputs @ near.T).reshape(count, segments, rays, -1)
    hidden += (fans.far @ far.T + bias)[:, :, None]
    hidden = np.maximum(hidden, 0).reshape(len(inputs), -1)
    last = hidden @ out.T + inputs[:, : len(out)]
    logits = (last @ edge.T + edge_bias).reshape(count, segments, rays, -1).swapaxes(1, 2)
    logits = logits.reshape(count, rays, STEPS)
    odds = np.exp(np.maximum(logits - logits.max(2, keepdims=True), -30))
    return odds / odds.sum(2, keepdims=True), hidden, last


def _aims(fans: Fans) -> tuple[Singles, Singles, Singles]:
    """At each step: its share of the target; and the smaller and the larger of the two cones."""
    beyond = np.arange(STEPS, dtype=np.float32) - fans.targets[..., None]
    powers = fans.powers[:, None, None]
    true, factors = np.exp(powers * fans.targets[..., None]), np.exp(powers * beyond)
    return (1 - np.abs(beyond)).clip(0), true * factors.clip(None, 1), true * factors.clip(1)
