"""The table of objects, from their records. docs/settings.md describes each column."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Floats, equal_radius
from napari_pqpbo.measuring.measure import table_from
from napari_pqpbo.measuring.shapes import Columns as Columns
from napari_pqpbo.slg.records import Records
from napari_pqpbo.slg.sections import forwards
from napari_pqpbo.slg.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

WEAK_SUPPORT = 0.6  # A boundary is weak if a smaller share of the rays shows it.
LOW_CONFIDENCE = 0.76  # Higher flags more of the wrong outlines, and more right ones too.
AT_LIMIT = 0.03  # An object has reached the search limit if this share of its rays has.
# The column `doubt` is 1 - confidence, plus the weight of each of these columns that is set.
DOUBTS = {"unmet_marks": 2.0, "at_search_limit": 0.7, "unlabeled": 0.15}
# Classic costs give no confidence. Doubt then starts from the share of the boundary that does not
# show. The first of these is added if the image's border cuts a blob, and the second for each
# doubling or halving of the typical radius.
CUT_DOUBT, ODD_SIZE_DOUBT = 0.1, 0.5


@dataclass(frozen=True)
class Review:
    """What an annotation knows of its objects beyond their records."""

    accepted: NDArray[np.bool_]
    unmet_marks: NDArray[np.int64]
    typical_voxels: float  # Of all its objects. Only those with no confidence need it.


def columns(
    records: Records, spacing: Floats, flat: bool, settings: Settings, review: Review | None = None
) -> Columns:
    """Return the columns that come from records. `flat` is true in 2D, and for a single slice."""
    table = _sizes(records, spacing, flat, settings) | _flags(records, settings)
    table["source"] = records["source"]
    return table if review is None else _reviewed(table, records, flat, settings, review)


def with_measures(own: Columns, measures: Columns) -> "pd.DataFrame":
    """Return the whole table. A column that both have stays ours, which knows a tube's length."""
    return table_from(own | {name: each for name, each in measures.items() if name not in own})


def by_axis(points: Floats, ndim: int) -> Columns:
    """Return (z, y, x) points as a column for each axis that the image has."""
    return dict(zip("zyx"[-ndim:], points.T[-ndim:], strict=True))


def _sizes(records: Records, spacing: Floats, flat: bool, settings: Settings) -> Columns:
    def radius_of(voxels: NDArray[np.int64]) -> Floats:
        """Of the ball or disc of equal size; for a tube, of the cylinder of equal length too."""
        if settings.shape == "tube":
            areas = voxels * spacing.prod() / _nan_for_zero(records["length"])
            return np.asarray(np.sqrt(areas / np.pi))
        return equal_radius(voxels, spacing, not flat)

    voxels, inner_voxels = records["voxels"], records["inner_voxels"]
    size, radius = "area" if len(spacing) == 2 else "volume", radius_of(voxels)
    table = {
        "label": records["label"].astype(np.int32),
        **by_axis(records["index_sum"] / _nan_for_zero(voxels)[:, None], len(spacing)),
        size: voxels * spacing.prod(),
        "radius": radius,
    }
    if settings.surfaces == 2:
        inner = _nan_for_zero(radius_of(inner_voxels))
        table[f"inner_{size}"] = inner_voxels * spacing.prod()
        table |= {"wall_thickness": radius - inner, "g_ratio": inner / _nan_for_zero(radius)}
    if settings.shape == "tube":
        length, chord = _nan_for_zero(records["length"]), np.linalg.norm(records["chord"], axis=1)
        table |= {"length": length, "diameter": 2 * radius}
        if settings.surfaces == 2:
            table["inner_diameter"] = 2 * inner
        table["tortuosity"] = length / _nan_for_zero(chord)
        ways = by_axis(forwards(records["chord"]) / _nan_for_zero(chord)[:, None], 3)
        table |= {f"direction_{axis}": part for axis, part in ways.items()}
    return table


def _flags(records: Records, settings: Settings) -> Columns:
    confidence, unlabeled = records["confidence"], records["unlabeled"]
    weak, cut = records["support"] < WEAK_SUPPORT, records["border_voxels"] > 0
    at_limit = records["at_limit"] > AT_LIMIT * records["stations"] * (settings.rays or 0)
    # A confidence already weighs a weak or missing boundary.
    suspect = weak | (cut & (settings.shape == "blob"))  # Most tubes leave the volume.
    unsure = np.where(np.isnan(confidence), suspect, confidence < LOW_CONFIDENCE)
    lacking = (records["voxels"] == 0) | records["beside_missing"]
    return {
        "confidence": confidence,
        "unlabeled": unlabeled,
        "weak_boundary": weak,
        "at_search_limit": at_limit,
        "cut_by_border": cut,
        "doubtful": unsure | at_limit | (unlabeled > 0) | lacking,
    }


def _reviewed(
    table: Columns, records: Records, flat: bool, settings: Settings, review: Review
) -> Columns:
    table = table | {"accepted": review.accepted, "unmet_marks": review.unmet_marks}
    sizes = records["voxels"].clip(1) / max(review.typical_voxels, 1)
    doublings = np.abs(np.log2(sizes)) / (2 if flat or settings.shape == "tube" else 3)
    cut = table["cut_by_border"] & (settings.shape == "blob")
    guess = 1 - records["support"] + CUT_DOUBT * cut + ODD_SIZE_DOUBT * doublings
    doubt = np.where(np.isnan(table["confidence"]), guess, 1 - table["confidence"])
    doubt += sum(weight * (table[name] > 0) for name, weight in DOUBTS.items())
    table["doubt"] = np.where(review.accepted, 0, doubt)
    table["doubtful"] = (table["doubtful"] | (review.unmet_marks > 0)) & ~review.accepted
    return table


def _nan_for_zero(values: NDArray[Any]) -> Floats:
    return np.where(values > 0, values, np.nan)
