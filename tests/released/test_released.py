"""What users stored with any release opens, and shows the outlines that they saw."""

import json
from pathlib import Path

import numpy as np
import pytest
from tifffile import imread

import napari_pqpbo as pq
from napari_pqpbo.cli import main

HERE = Path(__file__).parent
IMAGES = HERE / "images"
AGREEMENT = 0.99  # Of the labelled voxels. The rest is room for results that were wrong.
# Settings for learned costs name no weights, so a later network may outline differently with them.
LEARNED_SETTINGS_AGREEMENT = 0.85


def stored(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert len(paths) >= 2
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}-{p.stem}")


def agreement(labels, path):
    """The share of the labelled voxels that are as the release showed them for this file."""
    before = imread(path.with_name(f"{path.stem}_labels.tif"))
    return (labels == before)[(labels > 0) | (before > 0)].mean()


def segmented_with(flag, path, folder):
    output = folder / "labels.tif"
    arguments = ["segment", IMAGES / "flat.tif", IMAGES / "flat.csv", "-o", output, flag, path]
    assert not main(list(map(str, arguments)))
    return imread(output)


@stored("*.pqpbo")
def test_an_annotation_shows_its_outlines_also_once_it_is_saved_again(path, tmp_path):
    image = imread(IMAGES / f"{path.stem}.tif")
    notes = pq.Annotation.load(path, image)
    assert agreement(notes.labels, path) >= AGREEMENT
    notes.save(tmp_path / "again.pqpbo")
    again = pq.Annotation.load(tmp_path / "again.pqpbo", image)
    np.testing.assert_array_equal(again.labels, notes.labels)


@stored("model.json")
def test_a_model_gives_its_outlines(path, tmp_path):
    assert agreement(segmented_with("--model", path, tmp_path), path) >= AGREEMENT


@stored("settings.json")
def test_settings_give_their_outlines(path, tmp_path):
    learned = json.loads(path.read_text())["settings"].get("costs") == "learned"
    least = LEARNED_SETTINGS_AGREEMENT if learned else AGREEMENT
    assert agreement(segmented_with("--settings", path, tmp_path), path) >= least
