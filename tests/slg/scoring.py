import numpy as np


def ious(labels, truth):
    bins = int(truth.max()) + 1
    both, ours, theirs = (
        np.bincount(each.ravel(), minlength=bins)[1:bins]
        for each in (truth[truth == labels], labels, truth)
    )
    return both / (ours + theirs - both)


def mean_iou(labels, truth):
    return ious(labels, truth).mean()


def f1(labels, truth):
    """An object counts as found at an IoU above 0.5."""
    pairs, both = np.unique(truth.astype(np.int64) << 32 | labels, return_counts=True)
    true, found = pairs >> 32, pairs & 0xFFFFFFFF
    either = np.bincount(true, both)[true] + np.bincount(found, both)[found] - both
    matches = (2 * both > either) & (true > 0) & (found > 0)
    return 2 * matches.sum() / sum(np.count_nonzero(np.unique(each)) for each in (true, found))
