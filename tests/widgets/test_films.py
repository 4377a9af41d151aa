"""A film is whole in every import and export."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage.segmentation import expand_labels


@pytest.fixture
def tracks(flat):
    """Label 3 comes in the second frame, and 1 is gone in the third."""
    cells = 10 * flat.labels
    return np.stack([cells * (cells != 30), np.roll(cells, 1, 1), cells * (cells != 10)])


@pytest.fixture
def film(bench, flat, tracks):
    bench.open_film([flat.image, np.roll(flat.image, 1, 1), flat.image])
    bench.viewer.add_labels(tracks, name="tracked")
    return bench


@pytest.mark.parametrize("entry", ["Keep the objects", "Outline anew"])
def test_labels_are_taken_from_every_frame_in_one_step(film, tracks, entry):
    film.more(entry, "tracked")
    assert all(film.matches(tracks[frame], film.labels[frame]) for frame in range(3))
    assert film.message == "Added 16 from 'tracked'."
    film.run("undo")
    assert not film.labels.any()


def test_tracks_keep_their_numbers_over_clicks_and_a_second_import(film, flat, tracks):
    film["tracked"].data = tracks = tracks // 10
    for centre in flat.centres[[4, 5]]:
        film.click(centre)
    for _ in range(2):
        film.more("Keep the objects", "tracked")
        np.testing.assert_array_equal(film.labels, tracks)
        film.run("delete", 2)


def test_learning_takes_the_examples_of_every_frame(film, tracks):
    wide = np.stack([expand_labels(each, 2) for each in tracks])
    film["tracked"].data = wide * (wide > 40) * np.array([0, 1, 1])[:, None, None]
    film.more("Learn from", "tracked")
    assert film.document.state.chosen.model.examples == 4


def test_exported_centres_come_back_in_their_frames_with_their_labels(
    film, new_bench, tracks, dialog, tmp_path
):
    film.more("Keep the objects", "tracked")
    dialog(tmp_path / "centres.csv")
    film.choose(film.widget.files.export, "Centres")
    later = new_bench()
    later.open_film(film["image"].data)
    later.more("Import centres")
    assert all(later.matches(tracks[frame], later.labels[frame]) for frame in range(3))
    later.run("undo")
    assert not later.labels.any()


def test_saving_the_layer_writes_what_export_does(film, tracks, dialog, tmp_path, plugins):
    film.more("Keep the objects", "tracked")
    dialog(tmp_path / "exported.csv")
    film.choose(film.widget.files.export, "Table")
    layer = film["labels"]
    layer.save(str(tmp_path / "saved.csv"), plugin="napari-pqpbo")
    assert (tmp_path / "saved.csv").read_bytes() == (tmp_path / "exported.csv").read_bytes()
    film.document.select([20])
    film.widget.run("delete")
    layer.save(str(tmp_path / "labels.tif"), plugin="napari-pqpbo")
    tracks[0][tracks[0] == 20] = 0
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "labels.tif"), tracks)
    film.viewer.layers.remove("image")
    film.wait()
    layer.save(str(tmp_path / "later.csv"), plugin="napari-pqpbo")
    assert pd.read_csv(tmp_path / "later.csv")["frame"].value_counts().to_dict() == {
        0: 4,
        1: 6,
        2: 5,
    }


def test_each_frame_gets_a_mesh(bench, solid, dialog, tmp_path):
    bench.open_film([solid.image] * 2)
    bench.outline(solid.centres)
    bench.run("carry")
    bench.run("delete", 1)
    dialog(tmp_path / "cells.obj")
    bench.choose(bench.widget.files.export, "Mesh")
    counts = {path.name: path.read_text().count("o label_") for path in tmp_path.glob("*.obj")}
    assert counts == {"cells_t0.obj": 4, "cells_t1.obj": 3}
    bench.choose(bench.widget.files.export, "Mesh")
    assert "cells_t0.obj is there already" in bench.message


def test_a_film_is_carried_or_searched_to_its_end_in_one_step(bench, flat):
    bench.open_film([np.roll(flat.image, time, 1) for time in range(3)])
    bench.outline(flat.centres[:2])
    bench.choose(bench.widget.film_more, "Carry to the last")
    assert [np.unique(frame).tolist() for frame in bench.labels] == [[0, 1, 2]] * 3
    bench.choose(bench.widget.film_more, "Find in all")
    assert all(np.count_nonzero(np.unique(frame)) == len(flat.centres) for frame in bench.labels)
    bench.run("undo")
    bench.run("undo")
    assert not bench.labels[1:].any()
