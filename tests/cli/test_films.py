"""`pqpbo segment` on a whole film, and on fibres with clicks or with none."""

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_pqpbo import samples
from napari_pqpbo.cli import main

CELLS = samples.nuclei((80, 80), 4)
BUNDLE = samples.nerve_bundle((12, 64, 64), 3)


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    film = np.stack([CELLS.image, np.zeros_like(CELLS.image), CELLS.image.T])
    tifffile.imwrite("film.tif", film, imagej=True, metadata={"axes": "TYX", "finterval": 30})
    tifffile.imwrite("nerve.tif", BUNDLE.image, metadata={"axes": "ZYX"})


def test_a_film_gives_one_stack_and_one_table_that_its_centres_repeat():
    assert run("segment film.tif -o l.tif --table t.csv --proposed p.csv") == 0
    labels, table = tifffile.imread("l.tif"), pd.read_csv("t.csv")
    assert [np.unique(frame)[1:].tolist() for frame in labels] == [[1, 2, 3, 4], [], [5, 6, 7, 8]]
    assert table["time"].tolist() == [0] * 4 + [60] * 4
    assert table["area"].tolist() == np.bincount(labels.ravel())[table["label"]].tolist()
    assert run("segment film.tif p.csv -o again.tif") == 0
    np.testing.assert_array_equal(tifffile.imread("again.tif"), labels)


@pytest.mark.parametrize(
    ("flags", "said"),
    [("-o l.tif --overlay o.png", "--frame"), ("-o l.png", ".tif"), ("c.csv -o l.tif", "--frame")],
)
def test_what_suits_only_one_frame_is_refused(flags, said, capsys):
    pd.DataFrame(CELLS.centres, columns=["y", "x"]).to_csv("c.csv", index=False)
    assert run(f"segment film.tif {flags}") == 2
    assert said in capsys.readouterr().err


@pytest.mark.parametrize("centres", ["", "clicks.csv"])
def test_fibres_need_one_click_each_or_none(centres):
    clicks = pd.DataFrame(BUNDLE.centres, columns=["id", "z", "y", "x"]).groupby("id").first()
    clicks.to_csv("clicks.csv", index=False)
    assert run(f"segment nerve.tif {centres} -o l.tif --table t.csv --shape tube --surfaces 2") == 0
    assert pd.read_csv("t.csv")["length"].tolist() == pytest.approx([12] * 3, rel=0.2)
    assert ((tifffile.imread("l.tif") > 0) == (BUNDLE.labels > 0)).mean() > 0.93
