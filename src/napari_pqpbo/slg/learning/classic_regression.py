"""Fits one stage of the correction, by robust ridge regression."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pqpbo.slg.learning.classic_attempts import Attempt
from napari_pqpbo.slg.volume import Floats

RIDGE = 0.15  # For one example. More keeps to a plain change of size, and less fits chance.
# The penalty on the first features, against the others'. Those of shape vary little, and get less.
# The fifth, the object's size, gets more: among few examples it only stands in for the constant.
LENIENCE = (0.02, 0.3, 0.2, 0.3, 9.0, 0.03, 0.03, 0.1)
TOLERANCE = 0.08  # In radii. Errors beyond it count by their size, not their square.
REWEIGHTINGS = 4
# An attempt with no better overlap has found something else, which no small move mends.
LOST = 0.4


def fit_stage(attempts: Sequence[Attempt]) -> Floats:
    """Weights from a column's features to the move that it needs."""
    features = np.concatenate([each.features for each in attempts])
    moves = np.concatenate([(each.wanted - each.heights) / each.radii for each in attempts])
    # A column that is inside to its end shows no outline.
    trust = np.concatenate(
        [
            (np.minimum(each.wanted, each.heights) < each.room) * max(each.overlap() - LOST, 0)
            for each in attempts
        ]
    )
    ridge = RIDGE / len({each.example for each in attempts})
    penalty = np.diag(np.r_[LENIENCE, np.ones(features.shape[1] - len(LENIENCE))]) * ridge
    weights = np.zeros(features.shape[1])
    for _ in range(REWEIGHTINGS):
        shares = trust / np.maximum(np.abs(features @ weights - moves), TOLERANCE)
        weighted = features.T * (shares / max(shares.sum(), 1e-9))
        weights = np.linalg.solve(weighted @ features + penalty, weighted @ moves)
    return np.asarray(weights)


def gain_on_unseen(attempts: Sequence[Attempt]) -> float:
    """In IoU: what one stage does for each example, if it is fitted to the others."""
    gains = []
    for example in {each.example for each in attempts}:
        if others := [each for each in attempts if each.example is not example]:
            weights = fit_stage(others)
            for each in (each for each in attempts if each.example is example):
                heights = (each.heights + each.features @ weights * each.radii).clip(0)
                gains.append(replace(each, heights=heights).overlap() - each.overlap())
    return float(np.mean(np.sort(gains or [0])))
