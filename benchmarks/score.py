"""Score the product against the labelled sets in the folder DATA: see docs/data.md.

    python benchmarks/score.py DATA                        every set, every test
    python benchmarks/score.py DATA tnbc2d --tests all alone
    python benchmarks/score.py DATA --checking --most 6    only the sets never trained on

Each figure is a mean over images. Clicks miss the centroid by up to 35% of the
object's radius, as real ones do. The product is told only what a user would pick
from a menu (meta.json beside the images), never the objects' size.

    all        IoU, with one click in every object
    alone      IoU, with one object clicked and no other
    taught     as all, after learning from five objects, which are then left out
    shown      as taught, but from one object
    marked     IoU after three boundary marks, each at the worst remaining error
    ranked     of two objects whose IoUs differ by 0.2 or more, how often the worse has more doubt
    found      F1 at an IoU of 0.5, with no clicks
    flagged    of the objects clicked alone whose IoU is below 0.5, the share that is doubtful
    five       F1 of the other objects, after five of that image were only clicked
    rest       F1 of the other objects, after five of that image were accepted and learned from
    trained    F1 on other images, after learning from whole images with 150 objects in all
    paired     IoU of the outer and the inner outlines, told only that there are two
    watershed  as all, by a seeded watershed that is told the objects' size
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from labelled import EXAMPLES, Case, Labelled, object_ious, seeded_watershed
from scipy import ndimage

import napari_pqpbo as pq
from napari_pqpbo.core.scores import score

MARKS = 3
CORRECTED = 150  # Objects that a user corrects before learning: one image, or a few sparse ones.
CLEARLY_WORSE = 0.2  # A difference in IoU.

Choices = dict[str, Any]  # Arguments of Settings.


def f1(labels: np.ndarray, truth: np.ndarray) -> float:
    return score(labels, truth)["F1"]


def next_mark(found: np.ndarray, true: np.ndarray, spacing: np.ndarray) -> np.ndarray | None:
    """The point of the true outline nearest to the middle of the thickest error."""
    (box,) = ndimage.find_objects(ndimage.maximum_filter(found | true, 3).view(np.uint8))
    found, true = found[box], true[box]
    edge = np.argwhere(true & ~ndimage.binary_erosion(true, border_value=1))
    if not len(edge) or (found == true).all():
        return None
    depth = ndimage.distance_transform_edt(found != true, spacing)
    worst = np.unravel_index(depth.argmax(), depth.shape)
    inner = edge[np.linalg.norm((edge - worst) * spacing, axis=1).argmin()]
    outer = np.argwhere(~true & ndimage.binary_dilation(true))
    beside = outer[np.linalg.norm((outer - inner) * spacing, axis=1).argmin()]
    return (inner + beside) / 2 + [axis.start for axis in box]


def all_clicked(all_cases: list[Case], settings: Choices, inner: bool = False) -> float:
    return np.mean([_ious(case, settings, inner).mean() for case in all_cases])


def _clicked_alone(case: Case, settings: Choices) -> np.ndarray:
    """For each of a few objects, its IoU, and 1 if it is doubtful."""

    def outcome(row: int) -> tuple[float, float]:
        one = pq.segment(case.image, case.centres[[row]], pq.Settings(**settings), **case.geometry)
        return object_ious(np.asarray(one.labels), case.truth == row + 1)[0], one.table[
            "doubtful"
        ].iloc[0]

    return np.array([outcome(row) for row in case.singled_out], float)


def alone(all_cases: list[Case], settings: Choices) -> float:
    return np.mean([_clicked_alone(case, settings)[:, 0].mean() for case in all_cases])


def flagged(all_cases: list[Case], settings: Choices) -> float:
    """NaN where too few are wrong to tell, and 0 if a third of the good ones are doubtful too."""
    ious, doubtful = np.concatenate([_clicked_alone(case, settings) for case in all_cases]).T
    if (ious < 0.5).sum() < 4:
        return np.nan
    good = doubtful[ious > 0.8]
    return doubtful[ious < 0.5].mean() * (len(good) < 6 or good.mean() < 1 / 3)


def taught(all_cases: list[Case], settings: Choices, which: slice = slice(None)) -> float:
    teacher = max(all_cases, key=lambda case: len(case.centres))
    examples, chosen = teacher.examples[which], pq.Settings(**settings)
    drawn = teacher.truth * np.isin(teacher.truth, examples + 1)
    model = pq.learn(teacher.image, drawn, teacher.centres, **teacher.geometry, settings=chosen)
    settings = {**settings, "model": model}
    scores = (np.delete(_ious(c, settings), examples if c is teacher else []) for c in all_cases)
    return np.mean([ious.mean() for ious in scores if len(ious)])


def paired(all_cases: list[Case], settings: Choices) -> float:
    """NaN for a set of single outlines. Where no inner ones were drawn, only the outer count."""
    first = all_cases[0]
    if first.inner_truth is None and "channel" not in settings:
        return np.nan
    kinds = (False,) if first.inner_truth is None else (False, True)
    return np.mean([all_clicked(all_cases, {"surfaces": 2}, inner) for inner in kinds])


def marked(all_cases: list[Case], settings: Choices) -> float:
    def mean_iou(case: Case) -> float:
        notes = pq.Annotation(case.image, pq.Settings(**settings), **case.geometry)
        ids, ious = notes.add(case.centres), []
        for row in case.singled_out:
            true = case.truth == row + 1
            for _ in range(MARKS):
                point = next_mark(np.asarray(notes.labels) == ids[row], true, case.spacing)
                if point is not None:
                    notes.mark(int(ids[row]), point, "boundary")
            ious.append(object_ious(np.asarray(notes.labels) == ids[row], true)[0])
        return np.mean(ious)

    return np.mean([mean_iou(case) for case in all_cases])


def agreement(ious: np.ndarray, doubt: np.ndarray) -> float:
    """Return how often the worse of a pair has more doubt, or NaN if too few clearly differ."""
    worse, better = np.nonzero(ious[:, None] <= ious - CLEARLY_WORSE)
    return np.mean(np.sign(doubt[worse] - doubt[better]) + 1) / 2 if len(worse) >= 100 else np.nan


def ranked(all_cases: list[Case], settings: Choices) -> float:
    """By the column `doubt`, which orders the widget's review."""
    ious, doubts = [], []
    for case in all_cases:
        notes = pq.Annotation(case.image, pq.Settings(**settings), **case.geometry)
        ids = notes.add(case.centres)
        assert list(ids) == list(range(1, len(case.centres) + 1))
        ious += list(object_ious(np.asarray(notes.labels), case.truth))
        doubts += list(notes.result.table.set_index("label")["doubt"][ids])
    return agreement(np.array(ious), np.array(doubts))


def found(all_cases: list[Case], settings: Choices) -> float:
    results = (
        pq.find_objects(case.image, pq.Settings(**settings), **case.geometry) for case in all_cases
    )
    return np.mean(
        [
            f1(np.asarray(result.labels), case.truth)
            for result, case in zip(results, all_cases, strict=True)
        ]
    )


def rest(all_cases: list[Case], settings: Choices, drawn: bool = True) -> float:
    def f1_of_others(case: Case) -> float:
        notes = pq.Annotation(case.image, pq.Settings(**settings), **case.geometry)
        if drawn:
            given = notes.adopt(case.drawn)
            notes.learn()
        else:
            given = notes.add(case.centres[case.examples])
        notes.find_rest()
        labels, others = np.asarray(notes.labels), case.drawn == 0
        return f1(labels * others * ~np.isin(labels, given), case.truth * others)

    crowded = [case for case in all_cases if len(case.centres) >= 2 * EXAMPLES]
    return np.mean([f1_of_others(case) for case in crowded] or np.nan)


def corrected_and_others(all_cases: list[Case]) -> tuple[list[Case], list[Case]]:
    """Return the images to learn from, which are every other one, and the images between them."""
    counts = np.cumsum([0, *(len(case.centres) for case in all_cases[::2])])
    return [
        case for case, before in zip(all_cases[::2], counts[:-1], strict=True) if before < CORRECTED
    ], all_cases[1::2]


def trained(all_cases: list[Case], settings: Choices) -> float:
    (first, *more), others = corrected_and_others(all_cases)
    if not others:
        return np.nan
    told = {"more": [(case.image, case.truth) for case in more], "complete": True}
    model = pq.learn(
        first.image, first.truth, **first.geometry, settings=pq.Settings(**settings), **told
    )
    return found(others, {**settings, "model": model})


def watershed_iou(all_cases: list[Case], settings: Choices) -> float:
    appearance = str(settings.get("appearance"))
    return np.mean(
        [object_ious(seeded_watershed(c, appearance), c.truth).mean() for c in all_cases]
    )


TESTS: dict[str, Callable[[list[Case], Choices], float]] = {
    "all": all_clicked,
    "alone": alone,
    "taught": taught,
    "shown": partial(taught, which=slice(2, 3)),
    "marked": marked,
    "ranked": ranked,
    "flagged": flagged,
    "found": found,
    "five": partial(rest, drawn=False),
    "rest": rest,
    "trained": trained,
    "paired": paired,
    "watershed": watershed_iou,
}


def _ious(case: Case, settings: Choices, inner: bool = False) -> np.ndarray:
    result = pq.segment(case.image, case.centres, pq.Settings(**settings), **case.geometry)
    if inner:
        return object_ious(np.asarray(result.inner_labels), case.inner_truth)
    return object_ious(np.asarray(result.labels), case.truth)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of labelled sets")
    parser.add_argument("names", nargs="*", metavar="SET", help="by default, all of them")
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--checking", action="store_true", help="only sets that are not trained on")
    parser.add_argument("--most", type=int, help="take at most this many images of a set")
    parser.add_argument("--costs", help="passed on to Settings")
    args = parser.parse_args()
    labelled = Labelled(args.data)
    known = labelled.names(train=False if args.checking else None)
    if unknown := [name for name in args.names if name not in labelled.names()]:
        parser.error(f"{args.data} has no set {unknown[0]}")
    print(f"{'':20}", *(f"{test:>9}" for test in args.tests))
    rows = []
    for name in [name for name in args.names or known if name in known]:
        cases, settings = labelled.cases(name, args.most), labelled.choices(name)
        settings |= {"costs": args.costs} if args.costs else {}
        suited = labelled.meta(name).get("tests", TESTS)
        rows.append([TESTS[t](cases, settings) if t in suited else np.nan for t in args.tests])
        two = "surfaces" in settings
        inner = f"  inner {all_clicked(cases, settings, inner=True):.3f}" if two else ""
        print(f"{name:20}", *(f"{figure:9.3f}" for figure in rows[-1]), inner, flush=True)
    print(f"{'mean':20}", *(f"{figure:9.3f}" for figure in np.nanmean(rows, 0)))


if __name__ == "__main__":
    main()
