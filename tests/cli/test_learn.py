"""pqpbo learn from folders, and pqpbo score."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage.segmentation import expand_labels
from slg.scoring import f1

import napari_pqpbo as pq
from napari_pqpbo.cli import main
from napari_pqpbo.core.scores import score
from napari_pqpbo.samples import nuclei

SAMPLES = [nuclei((96, 96), 6, radius=8, seed=seed) for seed in range(3)]
WIDE = [expand_labels(each.labels, 2).astype(np.uint16) for each in SAMPLES]
MICRONS = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
pytestmark = pytest.mark.usefixtures("briefly")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("done", "new", "true"):
        Path(name).mkdir()


def run(command):
    return main(command.split())


def test_a_folder_teaches_a_model_that_a_batch_uses_and_that_is_scored(capsys):
    for name, sample in zip(("done/a_image", "done/b", "new/c"), SAMPLES, strict=True):
        tifffile.imwrite(f"{name}.tif", sample.image, **MICRONS)
    tifffile.imwrite("done/a_labels.tif", WIDE[0])
    tifffile.imwrite("done/b_labels.tif", SAMPLES[1].labels)  # Its annotation counts instead.
    tifffile.imwrite("true/c_mask.tif", WIDE[2])
    notes = pq.Annotation(SAMPLES[1].image, spacing=0.5)
    notes.adopt(WIDE[1] * (WIDE[1] < 5))
    notes.save("done/b.pqpbo")

    assert run("learn done -o model.json") == 0
    assert "model.json: 10 examples; IoU on examples left out" in capsys.readouterr().out
    model = pq.Model.load("model.json")
    assert model._taste.made_for.size_text() == "0.5 x 0.5 µm"
    assert run("segment new/c.tif -o c.tif --model model.json") == 0
    assert run("batch new -o out --model model.json --workers 1") == 0
    labels = pq.find_objects(SAMPLES[2].image, pq.Settings(model=model), 0.5).labels
    for path in ("c.tif", "out/c_labels.tif"):
        np.testing.assert_array_equal(tifffile.imread(path), labels)
    assert run("score out true --table scores.csv") == 0
    ((name, *counts, f1, iou),) = pd.read_csv("scores.csv").to_numpy().tolist()
    assert (name, counts, f1) == ("c", [6, 6, 0, 0], 1)
    assert iou > score(SAMPLES[2].labels, WIDE[2])["IoU"] + 0.08

    assert run("learn new/c.tif true/c_mask.tif --complete --model model.json -o more.json") == 0
    assert pq.Model.load("more.json").examples > 10


def test_an_annotation_is_learned_on_its_channel_and_complete_takes_every_outline():
    image = np.stack([SAMPLES[1].image, SAMPLES[0].image])
    tifffile.imwrite("done/a.tif", image, imagej=True, metadata={"axes": "CYX"})
    notes = pq.Annotation(image, pq.Settings(channel=1), channel_axis=0)
    notes.add(SAMPLES[0].centres)
    notes.save("done/a.pqpbo")
    assert run("learn done/a.pqpbo -o model.json") == 2
    assert run("learn done/a.pqpbo --complete -o model.json") == 0
    model = pq.Model.load("model.json")
    assert (model.examples, model._taste.channel) == (6, (0, 1))


@pytest.mark.parametrize(
    ("files", "command", "cause"),
    [
        ("done/a", "learn done -o m.json", "no NAME_labels beside NAME"),
        ("done/a done/b_labels", "learn done -o m.json", "b_labels.tif has no image"),
        ("done/a done/a_mask done/a_labels", "learn done -o m.json", "both stand for a"),
        ("a", "learn a.tif -o m.json", "needs its EXAMPLES"),
        ("done/a done/a_mask", "learn done -o done/a.tif --overwrite", "is an input"),
        ("done/a true/b", "score done true", "no labels in done have the name"),
        ("a true/a", "score a.tif true", "two files, or two folders"),
    ],
)
def test_files_that_do_not_go_together_are_refused(files, command, cause, capsys):
    for name in files.split():
        tifffile.imwrite(f"{name}.tif", WIDE[0])
    assert run(command) == 2
    assert cause in capsys.readouterr().err


def test_a_film_is_scored_frame_by_frame(capsys):
    film = {"imagej": True, "metadata": {"axes": "TYX"}}
    tifffile.imwrite("true.tif", np.stack(WIDE[:2]), **film)
    tifffile.imwrite("found.tif", np.stack([WIDE[0] * 7, WIDE[1] * (WIDE[1] < 4)]), **film)
    assert run("score found.tif true.tif") == 0
    last = capsys.readouterr().out.splitlines()[-1]
    assert last.split() == ["(all)", "12", "9", "3", "0", "0.833", "0.750"]


@pytest.mark.parametrize("seed", range(5))
def test_scores_are_those_of_comparing_every_pair(seed):
    random = np.random.default_rng(seed)
    labels = np.roll(random.permutation(7)[WIDE[0]] * (WIDE[0] > 0), seed * 2, 0)
    pairs = [[(WIDE[0] == a, labels == b) for b in range(1, 7)] for a in range(1, 7)]
    best = [max((a & b).sum() / (a | b).sum() for a, b in row) for row in pairs]
    found = score(labels, WIDE[0])
    assert (found["IoU"], found["F1"]) == pytest.approx((np.mean(best), f1(labels, WIDE[0])))
