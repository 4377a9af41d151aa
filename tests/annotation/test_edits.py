from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_pqpbo as pq
from napari_pqpbo.annotation import ViewedAnnotation
from napari_pqpbo.samples import nerve_bundle, nuclei


def balls(shape, middles, radius=10):
    grid = np.moveaxis(np.indices(shape), 0, -1)
    return np.min([np.linalg.norm(grid - middle, axis=-1) for middle in middles], axis=0) < radius


@pytest.fixture
def pair():
    notes = pq.Annotation(balls((50, 70), [(25, 25), (25, 44)]))
    notes.add([(25, 25), (25, 44)])
    return notes


def test_marks_hold_and_spread_to_other_slices():
    notes = pq.Annotation(balls((40, 40, 40), [(20, 20, 20)]))
    (one,) = notes.add((20, 20, 20))
    assert not notes.labels[18:23, 20, 32].any()
    notes.mark(one, (20, 20, 34.5), "boundary")
    assert notes.labels[18:23, 20, 32].all()
    assert not notes.labels[20, 20, 36]
    notes.mark(one, (20, 14, 20), "outside")
    notes.mark(one, (20, 20, 3), "inside")
    assert (notes.labels[20, 14, 20], notes.labels[20, 20, 3]) == (0, one)
    assert notes.result.warnings == ()
    notes.unmark(one)
    assert notes.labels[20, 14, 20] == one


def test_a_mark_takes_voxels_from_a_neighbour(pair):
    assert pair.mark(None, (25, 38), "inside") == 1
    assert pair.labels[25, 38] == 1
    assert pair.mark(None, (20, 46), "outside") == 2


def test_marks_that_conflict_are_named(pair):
    pair.mark(1, (25, 10), "inside")
    pair.mark(1, (25, 18), "outside")
    (warning,) = pair.result.warnings
    assert "object 1: the inside mark at (25.0, 10.0)" in warning
    assert pair.result.table.sort_values("doubt").label.tolist() == [2, 1]


def test_neighbours_keep_out_of_an_accepted_object(pair):
    pair.accept(1)
    kept = pair.labels == 1
    pair.mark(2, (25, 30), "inside")
    np.testing.assert_array_equal(pair.labels == 1, kept)
    assert pair.result.table.unmet_marks.tolist() == [0, 1]
    with pytest.raises(ValueError, match="object 1 is accepted"):
        pair.move(1, (24, 24))
    with pytest.raises(ValueError, match="accepted object 1 holds the centre"):
        pair.add((22, 22))


def test_the_brush_keeps_the_users_voxels(pair):
    wanted = pair.labels == 1
    wanted[25, 30:40], wanted[2, 2], wanted[25, 20] = True, True, False
    pair.paint([*((25, x) for x in range(30, 40)), (2, 2), (25, 20)], [1] * 11 + [0])
    np.testing.assert_array_equal(pair.labels == 1, wanted)
    assert pair.result.table.accepted.tolist() == [True, False]
    pair.paint(np.argwhere(wanted), 0)
    assert list(pair.objects) == [2]


@pytest.mark.parametrize("settings", [pq.Settings(), pq.Settings(costs="classic", gap=1)])
@pytest.mark.parametrize("columns", [3, 14, 99])
def test_erasing_changes_nothing_else(pair, settings, columns, tmp_path):
    pair.configure(settings)
    before, voxels = pair.labels.copy(), np.argwhere(pair.labels == 1)
    strip, wanted = voxels[voxels[:, 1] >= voxels[:, 1].max() - columns], before.copy()
    wanted[tuple(strip.T)] = 0
    pair.paint(strip, 0)
    np.testing.assert_array_equal(pair.labels, wanted)
    assert not pair.objects[2].accepted
    pair.save(tmp_path / "a.pqpbo")
    opened = pq.Annotation.load(tmp_path / "a.pqpbo", balls((50, 70), [(25, 25), (25, 44)]))
    np.testing.assert_array_equal(opened.labels, wanted)
    pair.undo()
    np.testing.assert_array_equal(pair.labels, before)


@pytest.mark.parametrize("settings", [pq.Settings(), pq.Settings(costs="classic")])
def test_each_frame_is_outlined_as_if_it_were_alone(settings):
    sample, noise = nuclei((80, 80), 8), np.random.default_rng(0).normal(300, 9, (80, 80))
    film = np.array([(noise, sample.image), (sample.image, noise)])
    notes = pq.Annotation(film, settings, channel_axis=1, time_axis=0)
    clicks = {1: sample.centres, 0: sample.centres[:1]}
    for notes.frame, own in clicks.items():
        notes.add(own)
    for notes.frame, own in clicks.items():
        alone = pq.segment(film[notes.frame], own, settings, channel_axis=0)
        np.testing.assert_array_equal(notes.labels > 0, alone.labels > 0)


def test_a_trackers_labels_keep_their_numbers(tmp_path):
    cells = nuclei((80, 80), 6).labels
    tracks = np.stack([cells * (cells != 3), cells, cells * (cells != 1)])
    notes = pq.Annotation(tracks > 0, time_axis=0)
    for frame, labels in enumerate(tracks):
        notes.frame = frame
        notes.adopt(labels)
        np.testing.assert_array_equal(notes.labels, labels)
        notes.save(tmp_path / "a.pqpbo")
        notes = pq.Annotation.load(tmp_path / "a.pqpbo", tracks > 0)


def test_a_track_never_takes_the_id_of_another_object():
    cells = nuclei((80, 80), 3).labels
    notes = pq.Annotation(np.stack([cells > 0] * 3), time_axis=0)
    assert notes.add((1, 1)).tolist() == [1]
    for notes.frame in (1, 2):
        assert notes.adopt(cells).tolist() == [4, 2, 3]


def test_merge_and_split(pair):
    both = pair.labels > 0
    assert pair.merge([2, 1]) == 1
    np.testing.assert_array_equal(pair.labels == 1, both)
    assert pair.split(1, (25, 48)) == 3
    assert pair.labels[25, [20, 48]].tolist() == [1, 3]
    pair.undo()
    np.testing.assert_array_equal(pair.labels == 1, both)


def test_ids_are_never_used_twice(pair):
    pair.add((5, 5))
    pair.undo()
    assert pair.add((6, 6)).tolist() == [4]
    with pytest.warns(UserWarning, match="repeated object 2"):
        assert pair.add((25.2, 44)).tolist() == [2]


@pytest.mark.parametrize(
    "settings", [pq.Settings(), pq.Settings(costs="classic"), pq.Settings(surfaces=2)]
)
def test_nothing_is_fixed_by_the_first_click(settings):
    image = balls((60, 160), [(30, 12)], 6) | balls((60, 160), [(30, 60), (30, 120)], 18)
    clicks = [(30, 12), (30, 60), (30, 120)]
    notes = pq.Annotation(image, settings)
    stray = notes.add((5, 90))
    for click in clicks:
        notes.add(click)
        notes.solve()
    notes.remove(stray)
    whole = pq.segment(image, clicks, settings)
    assert notes.settings == whole.settings
    np.testing.assert_array_equal(np.maximum(notes.labels - 1, 0), whole.labels)


@pytest.mark.parametrize("settings", [pq.Settings(), pq.Settings(costs="classic")])
def test_one_more_click_seldom_changes_distant_objects(settings):
    sample = nuclei((300, 300), 100)
    image = np.dstack([sample.image, sample.image // 2])
    notes = ViewedAnnotation(image, settings, channel_axis=2)
    notes.add(sample.centres[:80])
    notes.update()
    touched = []
    for click in sample.centres[80:]:
        notes.add(click)
        touched.append(len(notes.update().rows))
    assert np.quantile(touched, 0.8) < 25


def test_another_tools_labels():
    sample = nuclei((96, 96), 10)
    notes = pq.Annotation(sample.image)
    assert notes.adopt(sample.labels * 7).tolist() == list(range(7, 71, 7))
    np.testing.assert_array_equal(notes.labels, sample.labels * 7)
    assert notes.learn().examples == 10
    refitted = pq.Annotation(sample.image)
    refitted.adopt(sample.labels, refit=True)
    assert not refitted.result.table.accepted.any()
    assert 0.9 < (refitted.labels == sample.labels).mean() < 1


def test_accepted_objects_have_meshes_like_the_others():
    sample = nerve_bundle((12, 48, 48), 4)
    notes = pq.Annotation(sample.image, sample.settings)
    notes.add(sample.centres)
    radius = notes.result.table.radius[1]
    notes.accept(2)
    assert notes.result.table.radius[1] == pytest.approx(radius, rel=0.1)
    for inner, labels in enumerate([notes.labels, notes.inner_labels]):
        for label in (1, 2):
            vertices, faces, owners = notes.result.mesh(inner, [label])
            assert set(owners) == {label}
            volume = np.linalg.det(vertices[faces]).sum() / 6
            assert volume == pytest.approx((labels == label).sum(), rel=0.25)


def test_a_step_is_undone_whole_and_an_error_takes_it_back(pair):
    with pair.step():
        pair.remove(1)
        pair.move(2, (26, 45))
    pair.undo()
    assert pair.objects[2].centre.tolist() == [[25, 44]]

    def fail():
        with pair.step():
            pair.remove(1)
            pair.remove(9)

    with pytest.raises(ValueError, match="no object 9"):
        fail()
    assert list(pair.objects) == [1, 2]
    assert pair.redo()


def test_a_cancelled_solve_loses_nothing():
    sample = nuclei((30, 80, 80), 25)
    notes = pq.Annotation(sample.image, pq.Settings(rays=2000, steps=24))
    notes.add(sample.centres)
    with pytest.raises(ZeroDivisionError):
        notes.solve(lambda done: 1 / 0)
    notes.configure(replace(notes.settings, rays=100))
    np.testing.assert_array_equal(
        notes.labels, pq.segment(sample.image, sample.centres, notes.settings).labels
    )


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_each_frame_has_its_own_objects(wrap, tmp_path):
    movie = wrap(np.stack([balls((50, 60), [(25, 22 + 4 * t)]) for t in range(3)], axis=1))
    notes = pq.Annotation(movie, time_axis=1)
    (one,) = notes.add((25, 24))
    notes.carry(1)
    assert notes.result.table.x.tolist() == pytest.approx([26], abs=0.3)
    notes.frame = 2
    assert not notes.labels.any()
    notes.save(tmp_path / "movie.pqpbo")
    notes.undo()
    assert (notes.frame, list(notes.objects)) == (0, [one])
    notes.redo()
    assert notes.frame == 1
    loaded = pq.Annotation.load(tmp_path / "movie.pqpbo", movie)
    loaded.frame = 1
    np.testing.assert_array_equal(loaded.labels, notes.labels)


@pytest.mark.parametrize("appearance", ["auto", "bright_rim"])
def test_a_line_of_sight_finds_the_first_object(appearance):
    shape, middles = (90, 40, 40), [(25, 20, 20), (65, 20, 20)]
    image = balls(shape, middles) & ~balls(shape, middles, 8 * (appearance != "auto"))
    notes = ViewedAnnotation(
        image + np.random.default_rng(0).normal(0, 0.1, shape), pq.Settings(appearance)
    )
    assert notes.locate((-50, 22, 18), (200, 22, 18)) == pytest.approx((25, 22, 18), abs=3)
    assert notes.locate((200, 22, 18), (-50, 22, 18)) == pytest.approx((65, 22, 18), abs=3)
    assert notes.locate((0, 90, 0), (80, 90, 0)) is None


@pytest.mark.parametrize("mend", ["remove", "move"])
def test_a_first_click_that_missed_leaves_no_trace(mend):
    image = balls((70, 70), [(20, 20), (20, 42)])
    notes = pq.Annotation(image)
    (stray,) = notes.add((55, 20))
    if mend == "remove":
        notes.remove(stray)
        notes.add((20, 20))
    else:
        notes.move(stray, (20, 20))
    assert notes.settings == pq.segment(image, [(20, 20)]).settings


def test_the_gap_holds_around_an_accepted_object(pair):
    pair.configure(pq.Settings(gap=5))
    pair.accept(1)
    assert ndimage.distance_transform_edt(pair.labels != 1)[pair.labels == 2].min() >= 5
    assert pair.result.table.area[0] == (pair.labels == 1).sum()


@pytest.mark.parametrize("kind", ["boundary", "inside"])
def test_marks_of_two_neighbours_that_cross_are_named(pair, kind):
    if kind == "boundary":  # Learned outlines can pass each other, and then both marks do hold.
        pair = pq.Annotation(balls((50, 70), [(25, 25), (25, 44)]), pq.Settings(costs="classic"))
        pair.add([(25, 25), (25, 44)])
    pair.mark(1, (25, 39), kind)
    pair.mark(2, (25, 30), kind)
    assert pair.result.table.unmet_marks.tolist() == [1, 1]


def test_marks_beyond_a_tubes_end_leave_it_alone():
    notes = pq.Annotation(
        np.tile(balls((40, 40), [(20, 20)], 6), (50, 1, 1)), pq.Settings(shape="tube")
    )
    notes.add([[(10, 20, 20), (25, 20, 20)]])
    before = notes.labels.copy()
    notes.mark(1, (44, 20, 22), "outside")
    notes.mark(1, (44, 20, 26), "boundary")
    np.testing.assert_array_equal(notes.labels, before)
    assert notes.result.table.unmet_marks[0] == 1


def test_covered_centres_are_replaced_or_moved(pair):
    assert pair.adopt(pair.labels.copy(), refit=True).tolist() == list(pair.objects) == [3, 4]
    centre = pair.objects[3].centre
    pair.paint(centre, 9)
    assert not np.array_equal(pair.objects[3].centre, centre)
    with pytest.raises(ValueError, match="object 4 has its centre on that spot"):
        pair.split(3, pair.objects[4].centre)


def test_an_accepted_object_with_no_inner_part_has_no_g_ratio():
    image = balls((40, 40), [(20, 20)])
    notes = pq.Annotation(image, pq.Settings(surfaces=2))
    notes.adopt(image)
    assert np.isnan(notes.result.table.g_ratio[0])
