"""The facts on each outlined object, as a row of a structured array; and what they prove."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

# As Report in native/columns/scene.hpp, and Tally in native/columns/image/paint.hpp.
REPORT = np.dtype(
    [("low", np.int64, 3), ("high", np.int64, 3)]
    + [(name, np.int64) for name in ("stations", "unlabeled", "energy", "twice_gap", "at_limit")]
    + [("support", np.float64), ("confidence", np.float64)]
)
TALLY = np.dtype(
    [(name, np.int64) for name in ("label", "voxels", "inner_voxels")]
    + [("index_sum", np.int64, 3), ("border_voxels", np.int64)]
)
RECORD = np.dtype(
    [
        *REPORT.descr,
        *TALLY.descr,
        ("source", "U6"),  # "solved", "stored" or "drawn".
        ("length", np.float64),  # Of a tube within the image, in the user's unit; or else 0.
        ("chord", np.float64, 3),  # The straight way from one end of that length to the other.
        ("beside_missing", np.bool_),  # Whether it touches a part that the file never stored.
    ]
)


def blank_records(ids: NDArray[np.integer]) -> Records:
    """Return the records of objects that have no outline."""
    records = np.zeros(len(ids), RECORD)
    records["label"], records["source"] = ids, "solved"
    records["support"], records["confidence"] = 1, np.nan
    return records


def corners_of(records: Records) -> NDArray[np.int64]:
    """Return (objects, 2, 3): the corners of a box around each object."""
    return np.stack([records["low"], records["high"]], axis=1)


def add_tallies(records: Records, tallies: Records) -> None:
    """Count voxels into records that are sorted by label. A label may have several tallies."""
    rows = np.searchsorted(records["label"], tallies["label"])
    for name in (TALLY.names or ())[1:]:
        np.add.at(records[name], rows, tallies[name])


@dataclass(frozen=True)
class Certificate:
    """What is proven of the outlines that were solved. It says nothing of stored or drawn ones."""

    objects: int
    solved: int
    unlabeled: int
    energy: float
    gap: float  # How far the energy may lie above the least that is possible.

    @classmethod
    def of(cls, records: Records) -> "Certificate":
        solved = records["source"] == "solved"
        unlabeled, energy = (int(records[name][solved].sum()) for name in ("unlabeled", "energy"))
        # Objects that collide have one gap, which any of them may hold; so all gaps count, unless
        # QPBO labelled every node of the solved objects.
        gap = int(records["twice_gap"].sum()) / 2 * (unlabeled > 0)
        return cls(len(records), int(solved.sum()), unlabeled, float(energy), gap)

    @property
    def lower_bound(self) -> float:
        return self.energy - self.gap

    def verdict(self) -> str:
        """Such as "proven optimal", or "3 stored or drawn, 58 within 12 (0.01%) of the optimum"."""
        proof = "proven optimal"
        if self.gap:
            share = 100 * self.gap / max(abs(self.energy), abs(self.lower_bound))
            proof = f"within {self.gap:,.10g} ({share:.2g}%) of the optimum"
        if not self.solved:
            return "all stored or drawn" if self.objects else "nothing to solve"
        others = self.objects - self.solved
        return f"{others:,} stored or drawn, {self.solved:,} {proof}" if others else proof
