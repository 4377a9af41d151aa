"""After any sequence of edits, undo, redo, save and load, the labels equal a fresh solve."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import napari_pqpbo as pq
from napari_pqpbo.annotation import ViewedAnnotation, live
from napari_pqpbo.io import sparse
from napari_pqpbo.samples import nerve_bundle, nuclei

SAMPLES = {
    "2D": lambda: nuclei((80, 80), 14),
    "3D": lambda: nuclei((14, 40, 40), 8, spacing=(2, 1, 1)),
    "classic": lambda: replace(nuclei((80, 80), 14), settings=pq.Settings(costs="classic")),
    "two surfaces": lambda: slice_of(nerve_bundle((3, 72, 72), 9)),
}
# Why a random edit may be refused. Any other error is a fault.
REFUSALS = re.compile(
    r"object (?P<accepted>\d+) is accepted; release it first"
    r"|accepted object (?P<holder>\d+) holds .*; release or split it first"
    r"|there is no object to correct, other than accepted ones"
)


def slice_of(sample):
    centres = sample.centres[sample.centres[:, 1] == 0, 2:]
    settings = replace(sample.settings, shape="blob")
    return replace(
        sample, image=sample.image[0], centres=centres, spacing=(1, 1), settings=settings
    )


def edit(notes, sample, rng):
    shape = np.array(sample.image.shape)
    ids = list(notes.objects)

    def near(point, spread=4):
        return np.clip(point + rng.normal(0, spread, len(shape)), 0, shape - 1)

    if len(ids) < 3:
        return notes.add([near(centre, 1) for centre in sample.centres[:6]])
    one, other = (int(each) for each in rng.choice(ids, 2, replace=False))
    centre = notes.objects[one].centre[0]
    stroke = [near(centre, 3) for _ in range(30)]
    labels = np.zeros(shape, int)
    labels[tuple(slice(int(at), int(at) + 5) for at in near(centre, 8))] = 3
    edits = [
        lambda: notes.add(near(rng.permutation(sample.centres)[0], 1)),
        lambda: notes.add([near(centre, 8), near(centre, 20)], radii=[6, np.nan]),
        lambda: notes.move(one, near(centre)),
        lambda: notes.remove(one),
        lambda: notes.mark(one, near(centre, 6), rng.choice(["inside", "outside", "boundary"])),
        lambda: notes.mark(None, near(centre, 6), "boundary"),
        lambda: notes.unmark(one),
        lambda: notes.adjust(one, radius=rng.uniform(3, 12), smoothness=rng.uniform(0, 5)),
        lambda: notes.split(one, near(centre)),
        lambda: notes.merge([one, other]),
        lambda: notes.accept([one]),
        lambda: notes.release(one),
        lambda: notes.paint(stroke, int(rng.choice([0, one, other, max(ids) + 5]))),
        lambda: notes.adopt(labels, refit=rng.random() < 0.5),
        lambda: notes.configure(replace(notes.settings, gap=rng.choice([0.0, 1.5]))),
    ]
    return edits[rng.integers(len(edits))]()


@pytest.mark.filterwarnings("ignore:the same spot")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SAMPLES)
def test_any_sequence_equals_a_fresh_solve(name, seed, tmp_path, monkeypatch):
    sample, rng, path = SAMPLES[name](), np.random.default_rng(seed), tmp_path / "a.pqpbo"
    if seed:  # As for a huge image.
        monkeypatch.setattr(sparse, "blank_labels", lambda *given: sparse.SparseLabels(*given[:2]))
        monkeypatch.setattr(sparse, "CHUNKS", {"YX": (32, 16), "ZYX": (8, 16, 32)})
        monkeypatch.setattr(live, "CELL", {2: (24, 24), 3: (8, 16, 16)})
    notes = ViewedAnnotation(sample.image, sample.settings, sample.spacing)
    past, future, shown, made = [], [], np.zeros(sample.image.shape, np.int32), 0
    for _ in range(50):
        before, steps, choice = notes.labels.copy(), len(notes._work.history.done), rng.random()
        accepted = {label: item for label, item in notes.objects.items() if item.accepted}
        if choice < 0.25:
            move, source, target = (
                (notes.undo, past, future) if choice < 0.17 else (notes.redo, future, past)
            )
            assert move() == bool(source)
            if source:
                np.testing.assert_array_equal(notes.labels, source.pop())
                target.append(before)
        else:
            try:
                edit(notes, sample, rng)
            except ValueError as error:
                if not (refusal := REFUSALS.fullmatch(str(error))):
                    raise
                named = refusal["accepted"] or refusal["holder"]
                assert accepted.keys() >= ({int(named)} if named else notes.objects.keys())
                assert len(notes._work.history.done) == steps
                np.testing.assert_array_equal(notes.labels, before)
            if len(notes._work.history.done) > steps:
                past, future, made = [*past, before], [], made + 1
        update = notes.update()
        shown *= not update.whole
        for box, (patch, *_) in update.patches:
            shown[box] = patch
        np.testing.assert_array_equal(shown, notes.labels)
        for label, item in accepted.items():
            if notes.objects.get(label) is item:
                np.testing.assert_array_equal(notes.labels == label, before == label)

        notes.save(path)
        fresh = ViewedAnnotation.load(path, sample.image, threads=1)
        np.testing.assert_array_equal(fresh.labels, notes.labels)
        np.testing.assert_array_equal(fresh.inner_labels, notes.inner_labels)
        # A file's outlines stand in wherever its solve differs, which must not hide a difference.
        assert fresh._work._live._standing.keys() <= notes._work._live._standing.keys()
        ours, theirs = notes.result, fresh.result
        assert (ours.energy, ours.lower_bound) == (theirs.energy, theirs.lower_bound)
        if rng.random() < 0.2:
            pd.testing.assert_frame_equal(ours.table, theirs.table)
        if rng.random() < 0.04:
            notes, past, future = fresh, [], []
    assert made >= 20


@pytest.mark.parametrize("name", SAMPLES)
def test_accepting_and_releasing_change_no_outline(name):
    sample = SAMPLES[name]()
    notes = pq.Annotation(sample.image, replace(sample.settings, gap=1), sample.spacing)
    ids = notes.add(sample.centres)
    before = np.array(
        [notes.labels, notes.labels if notes.inner_labels is None else notes.inner_labels]
    )
    edits = [*[notes.undo] * 3, *[notes.redo] * 3, lambda: notes.release(ids)]
    for change in [*(lambda label=label: notes.accept(label) for label in ids[:-2]), *edits]:
        change()
        np.testing.assert_array_equal(notes.labels, before[0])
        assert notes.inner_labels is None or (notes.inner_labels == before[1]).all()


@pytest.mark.parametrize(
    "sample", [SAMPLES["2D"](), SAMPLES["3D"](), nerve_bundle((12, 48, 48), 5)]
)
def test_clicks_one_by_one_equal_segment(sample):
    notes = pq.Annotation(sample.image, sample.settings, sample.spacing)
    tubes = sample.settings.shape == "tube"
    rows = sample.centres
    for centres in [rows[rows[:, 0] == k] for k in np.unique(rows[:, 0])] if tubes else rows:
        notes.add(centres)
        notes.solve()
    whole = pq.segment(sample.image, rows, sample.settings, sample.spacing)
    np.testing.assert_array_equal(notes.labels, whole.labels)
    pd.testing.assert_frame_equal(
        notes.result.table[whole.table.columns].drop(columns="doubtful"),
        whole.table.drop(columns="doubtful"),
    )
    assert notes.result.lower_bound == whole.lower_bound
