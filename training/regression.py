"""The logistic regression that ranks proposals."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from napari_pqpbo.core.volume import Floats


def fitted(
    parts: list[tuple[Floats, Floats]], ridge: float, against_from: int | None = None
) -> list[float]:
    """Weights, from each image's rows of cues and the chance that each row is right.

    The first cue is the bias. Those from `against_from` on may not be in favour.
    """
    cues, right = (np.concatenate(each) for each in zip(*parts, strict=True))
    shares = np.concatenate([np.full(len(each), len(each) ** -0.5) for _, each in parts])
    shares /= shares.sum()

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = cues @ weights
        value = shares @ (np.logaddexp(0, odds) - right * odds) + ridge * weights[1:] @ weights[1:]
        return value, cues.T @ (shares * (expit(odds) - right)) + 2 * ridge * np.r_[0, weights[1:]]

    count = cues.shape[1]
    bounds = [(None, None if k < (against_from or count) else 0) for k in range(count)]
    return minimize(loss, np.zeros(count), jac=True, bounds=bounds).x.round(3).tolist()
