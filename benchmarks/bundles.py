"""Score tubes on volumes made from real cross-sections.

    python benchmarks/bundles.py DATA [SET...]

No labelled volume of real fibres is at hand. So a crop of a nerve section is drawn out along z,
bent a little more on each slice, and given noise of its own there.

    lines      IoU of fibre and axon, from three points of each true centre line, told the rim
    one click  the same from one point on the middle slice, told only: tubes, two outlines
    found      F1 with no clicks, told the same
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from labelled import Case, Labelled, object_ious
from scipy import ndimage
from score import f1

import napari_pqpbo as pq

SLICES, SIDE, RADIUS = 64, 200, 11  # The section is shrunk until a typical fibre has this radius.
DRIFT, BENDING, NOISE = 14, 4, 0.25  # In voxels, voxels, and the section's standard deviations.


def bundle(case: Case, seed: int = 0) -> tuple[np.ndarray, ...]:
    """The image, the fibres and the axons."""
    random = np.random.default_rng(seed)
    step = max(np.sqrt(np.median(np.bincount(case.truth.ravel())[1:]) / np.pi) / RADIUS, 1)
    side = min(SIDE, int(min(case.truth.shape) / step) - 2 * DRIFT)
    phase = np.linspace(-np.pi, np.pi, SLICES)[:, None, None]
    places = []
    for size, along in zip(case.truth.shape, np.indices((side, side)) - side / 2, strict=True):
        bending = ndimage.zoom(random.normal(size=(3, 3, 3)), (SLICES / 3, side / 3, side / 3))
        places.append(
            size / 2
            + step * (along + DRIFT * np.sin(phase / 2 + random.normal()) + BENDING * bending)
        )
    grey = ndimage.gaussian_filter(case.image.astype("f4"), step / 2)
    image = ndimage.map_coordinates(grey, places, order=1, mode="mirror")
    fibres, axons = (
        ndimage.map_coordinates(each, places, order=0, mode="mirror")
        for each in (case.truth, case.inner_truth)
    )
    return image + random.normal(0, NOISE * grey.std(), image.shape).astype("f4"), fibres, axons


def whole_ones(axons: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The axons that cross every slice and touch no side, with three points of each."""
    sides = np.r_[axons[:, [0, -1]].ravel(), axons[..., [0, -1]].ravel()]
    for label, box in enumerate(ndimage.find_objects(axons), start=1):
        if box and box[0] == slice(0, SLICES) and label not in sides:
            yield (
                label,
                np.array(
                    [
                        (z, *ndimage.center_of_mass(axons[z] == label))
                        for z in (0, SLICES // 2, SLICES - 1)
                    ]
                ),
            )


def unless_refused(work: Callable[[], float]) -> float:
    """A task that the product refuses scores 0."""
    try:
        return work()
    except ValueError:
        return 0.0


def scores(case: Case, appearance: str) -> list[float]:
    image, fibres, axons = bundle(case)
    ids, lines = zip(*whole_ones(axons), strict=True)
    renumber = np.zeros(fibres.max() + 1, int)
    renumber[list(ids)] = np.arange(1, len(ids) + 1)

    def iou(paths: list[np.ndarray], look: str) -> float:
        result = pq.segment(image, paths, pq.Settings(shape="tube", surfaces=2, appearance=look))
        pairs = (result.labels, fibres), (result.inner_labels, axons)
        return np.mean(
            [object_ious(np.asarray(ours), renumber[true]).mean() for ours, true in pairs]
        )

    def found() -> float:
        labels = np.asarray(pq.find_objects(image, pq.Settings(shape="tube", surfaces=2)).labels)
        # Fibres that a side of the volume cuts do not count, whether or not they are found.
        cut = (fibres > 0) & (renumber[fibres] == 0)
        outside = np.bincount(labels.ravel(), cut.ravel()) > np.bincount(labels.ravel()) / 2
        return f1(labels * ~outside[labels], renumber[fibres])

    return [
        iou(list(lines), appearance),
        unless_refused(lambda: iou([line[1:2] for line in lines], "auto")),
        unless_refused(found),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled sets")
    parser.add_argument("names", nargs="*", default=["nerves2d"], help="sets with two outlines")
    arguments = parser.parse_args()
    labelled = Labelled(arguments.data)
    for name in arguments.names:
        appearance = labelled.meta(name)["appearance"]
        means = np.mean([scores(case, appearance) for case in labelled.cases(name, 3)], 0)
        print(name, "lines {:.3f}, one click {:.3f}, found {:.3f}".format(*means))


if __name__ == "__main__":
    main()
