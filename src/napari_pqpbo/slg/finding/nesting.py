"""Candidates that lie within others: nucleoli in a nucleus, or bacteria in a colony or a well."""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.finding.candidates import Candidates

WIDER = 1.25  # Of two overlapping candidates, one so many times as wide is the whole of a part.
MUCH_WIDER = 2.5
PEERS = 1.6  # Candidates whose radii are within this factor are of one size.
COUNTED = (0.6, 0.8)  # Between these scores a candidate comes to count as an object.


@dataclass(frozen=True)
class Nesting:
    """Each field has a value for each candidate."""

    whole: Floats  # The best score of a larger candidate that holds it,
    part: Floats  # and of a smaller one within it.
    covered: Floats  # The share of it that smaller objects fill.
    held: Floats  # How many much smaller objects it holds.
    peers: Floats  # How many objects of its size there are, anywhere.

    @classmethod
    def of(cls, found: Candidates, flat: bool) -> "Nesting":
        scores, radii, count = found["score"], found["radius"], len(found)
        outer, inner, shares = ellipsoids.overlaps(found["shape"], flat)
        ratios = radii[outer] / radii[inner]
        shares *= ratios > WIDER
        whole, part = np.zeros((2, count))
        np.maximum.at(whole, inner, shares * scores[outer])
        np.maximum.at(part, outer, shares * scores[inner])

        objects = np.interp(scores, COUNTED, (0, 1))
        within = shares * objects[inner]
        covered = np.bincount(outer, within / ratios ** (3 - flat), count).clip(max=1)
        held = np.bincount(outer, within * (ratios > MUCH_WIDER), count).astype(float)
        order = np.argsort(radii)
        ends = np.searchsorted(radii[order], [radii / PEERS, radii * PEERS])
        peers = np.diff(np.r_[0, objects[order].cumsum()][ends], axis=0)[0]
        return cls(whole, part, covered, held, peers)

    @property
    def containers(self) -> Floats:
        """From 0 to 1: how much each is a clump of objects, or a lone vessel of many."""
        clump = np.interp(self.covered, (0.3, 0.7), (0, 1))
        return np.maximum(clump, np.interp(self.held / (self.peers + 1), (1, 2.5), (0, 1)))


def without_containers(found: Candidates, nesting: Nesting) -> Candidates:
    """Lower the scores of containers, so that they do not pass for the usual object."""
    found = found.copy()
    found["score"] *= 1 - 0.5 * nesting.containers
    return found
