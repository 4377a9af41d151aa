"""A segmentation in one line."""

from napari_pqpbo.pixelwise.boundaries import BoundaryCut
from napari_pqpbo.slg.segmentation import Segmentation


def boundary_summary(cut: BoundaryCut, seconds: float) -> str:
    count = int(cut.labels.max())
    return (
        f"{count:,} object{'s' * (count != 1)} in {seconds:.2f} s. Energy {cut.energy:,.1f}, "
        f"lower bound {cut.lower_bound:,.1f}, gap {cut.gap:.2%}."
    )


def summary(result: Segmentation, seconds: float) -> str:
    """Objects, nodes, unlabeled nodes, time, and how close to the optimum the result is."""
    objects, verdict = len(result.unlabeled), result._certificate.verdict()
    return (
        f"{objects:,} object{'s' * (objects != 1)}, {result.nodes:,} nodes, "
        f"{int(result.unlabeled.sum()):,} unlabeled, {seconds:.2f} s: {verdict}"
    )
