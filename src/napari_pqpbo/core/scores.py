"""How well labels agree with true ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def score(labels: NDArray[Any], truth: NDArray[Any]) -> dict[str, float]:
    """Return the counts of objects, F1, and the mean over true objects of their best IoU.

    Two objects match if their IoU is above 0.5, so each has one match at most. With no objects in
    either, F1 is 1. With no true ones, the IoU is NaN.
    """
    if labels.shape != truth.shape:
        raise ValueError(f"the labels have shape {labels.shape}, but the true ones {truth.shape}")
    (ids, sizes), (true_ids, true_sizes) = (
        np.unique(each[each != 0], return_counts=True) for each in (labels, truth)
    )
    shared = (labels != 0) & (truth != 0)
    pairs = np.searchsorted(ids, labels[shared]) * len(true_ids)
    pairs, both = np.unique(pairs + np.searchsorted(true_ids, truth[shared]), return_counts=True)
    found, true = np.divmod(pairs, max(len(true_ids), 1))
    best = np.zeros(len(true_ids))
    np.maximum.at(best, true, both / (sizes[found] + true_sizes[true] - both))
    matched, objects = int(np.count_nonzero(best > 0.5)), len(ids) + len(true_ids)
    return {
        "true": len(true_ids),
        "found": len(ids),
        "missed": len(true_ids) - matched,
        "extra": len(ids) - matched,
        "F1": 2 * matched / objects if objects else 1.0,
        "IoU": float(best.mean()) if len(best) else np.nan,
    }
