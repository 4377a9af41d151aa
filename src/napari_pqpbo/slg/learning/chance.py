"""Random numbers from one seed, with the draws that simulations use most."""

from typing import Any

import numpy as np


class Random(np.random.Generator):
    def __init__(self, seed: int) -> None:
        super().__init__(np.random.PCG64(seed))

    def between(self, low: float, high: float) -> float:
        return float(low + (high - low) * self.random())

    def scale(self, low: float, high: float) -> float:
        """As likely to fall in any doubling."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def chance(self, share: float) -> bool:
        return bool(self.random() < share)

    def pick(self, shares: dict[Any, float]) -> Any:
        """Return one of the keys, each as often as its share says."""
        weights = np.array(list(shares.values()), float)
        return list(shares)[self.choice(len(shares), p=weights / weights.sum())]
