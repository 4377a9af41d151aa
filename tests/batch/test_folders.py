"""What a batch takes from a folder, and what it leaves in another."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

from napari_pqpbo import samples
from napari_pqpbo.batch import inputs
from napari_pqpbo.batch.folder import claimed
from napari_pqpbo.cli import main

pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("here")
SAMPLE = samples.nuclei((96, 112), 6, seed=1)


def run(command):
    return main(command.split())


def save(name, image=SAMPLE.image, pixel=None, unit="um", **stated):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    size = {"resolution": (1 / pixel,) * 2} if pixel else {}
    stated |= {"unit": unit} if pixel else {}
    tifffile.imwrite(name, image, imagej=True, metadata=stated, **size)


def report():
    return pd.read_csv("out/pqpbo-batch.csv", index_col="name", keep_default_na=False)


def test_results_among_the_images_are_left_out(capsys):
    save("in/a.tif")
    for name in ("x.tif --overlay in/check.png", "y.png", "z.zarr", "w.ome.tif"):
        assert run(f"segment in/a.tif -o in/{name}") == 0
    for record in Path("in").glob("*.json"):
        record.unlink()
    save("in/a_labels.tif", SAMPLE.labels.astype(np.uint16))  # As another program saves them.
    assert run("batch in -o out") == 0
    assert report()["objects"].to_dict() == {"a": 6}
    assert capsys.readouterr().out.count("left out") == 6
    assert run("batch out -o again") == 2
    assert "only results" in capsys.readouterr().err


def test_a_second_batch_is_refused_while_the_first_has_the_folder(capsys):
    save("a.tif")
    with claimed(Path("out")):
        assert run("batch a.tif -o out") == 2
    assert "another batch" in capsys.readouterr().err
    assert run("batch a.tif -o out") == 0


@pytest.mark.parametrize("flags", ["", "--tile 64"])
def test_warnings_stay_in_the_report_also_after_a_rerun(capsys, flags):
    save("a.tif")
    pd.DataFrame(SAMPLE.centres[[0, 1, 0]], columns=["y", "x"]).to_csv("a.csv", index=False)
    for _ in range(2):
        assert run(f"batch a.tif --centres a.csv -o out {flags}") == 0
        (said,) = capsys.readouterr().err.splitlines()
        assert said == f"warning: a: {report()['warnings']['a']}"
        Path("out/pqpbo-batch.csv").unlink()


def test_no_file_names_a_folder(tmp_path):
    save("jane/in/a.tif")
    Path("jane/in/bad.tif").write_text("no image")
    save("jane/in/astray.tif")
    Path("jane/clicks").mkdir()
    Path("jane/clicks/a.csv").write_text("y,x\n20,20\n")
    Path("jane/clicks/astray.csv").write_text("nothing")
    assert run(f"batch {tmp_path}/jane/in --centres jane/clicks -o out") == 1
    assert run(f"segment {tmp_path}/jane/in/a.tif jane/clicks/a.csv -o out/l.ome.tif") == 0
    assert "astray.csv" in report()["error"]["astray"]
    for path in Path("out").iterdir():
        assert b"jane" not in path.read_bytes()
        assert tmp_path.name.encode() not in path.read_bytes()


@pytest.mark.parametrize("damage", ["", "[1]", {"objects": "many"}, {"spacing": None}])
def test_a_damaged_record_is_named_and_can_be_overwritten(capsys, damage):
    save("a.tif")
    assert run("batch a.tif -o out") == 0
    record = Path("out/a_labels.tif.json")
    whole = json.loads(record.read_text())
    record.write_text(damage if isinstance(damage, str) else json.dumps(whole | damage))
    assert run("batch a.tif -o out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "a_labels.tif.json" in line
    assert "--overwrite" in line
    assert run("batch a.tif -o out --overwrite") == 0
    assert json.loads(record.read_text()) == whole


@pytest.mark.parametrize(
    "flags", ["--strictness 1 --spacing 2,2um", "--boundaries bright --bias 0.9 --blur 3"]
)
def test_a_record_repeats_its_batch(flags):
    save("in/a.tif")
    assert run(f"batch in -o out {flags}") == 0
    assert run("batch in -o again --settings out/a_labels.tif.json") == 0
    assert run("batch in -o plain") == 0
    first, again, plain = (Path(f, "a_table.csv").read_text() for f in ("out", "again", "plain"))
    assert first == again != plain


def test_tables_tell_their_unit_and_a_bare_length_needs_one_unit(capsys):
    save("in/a.tif", pixel=0.5)
    save("in/b.tif", pixel=500, unit="nm")
    save("in/c.tif")
    assert run("batch in -o out --gap 2") == 2
    assert "--gap names no unit" in capsys.readouterr().err
    assert run("batch in -o out --gap 4px") == 0
    tables = [pd.read_csv(f"out/{name}_table.csv") for name in "abc"]
    assert [table["unit"][0] for table in tables] == ["µm", "nm", "px"]
    for table, pixel in zip(tables, (0.5, 500, 1), strict=True):
        np.testing.assert_allclose(table["area"], tables[2]["area"] * pixel**2)


@pytest.mark.parametrize("flags", ["--format zarr", "--tile 64"])
@pytest.mark.parametrize("centres", ["tracks.tif", "rows.csv"])
def test_an_object_has_its_number_in_the_whole_film(flags, centres):
    save("film.tif", np.stack([SAMPLE.image] * 2), axes="TYX", finterval=30)
    tracks = np.stack([SAMPLE.labels * np.isin(SAMPLE.labels, own) for own in ([1, 2, 3], [2, 4])])
    save("tracks.tif", (1000 * tracks).astype(np.uint16), axes="TYX")
    times, objects = [0, 1, 0, 1, 0], [0, 1, 1, 3, 2]
    rows = pd.DataFrame(SAMPLE.centres[objects], columns=["y", "x"]).assign(t=times)
    rows.to_csv("rows.csv", index=False)
    assert run(f"batch film.tif --centres {centres} -o out {flags}") == 0
    assert run(f"segment film.tif {centres} --frame 1 -o l.tif --table t.csv") == 0
    expected = [2000, 4000] if centres == "tracks.tif" else [2, 4]
    labels, table = zarr.open("out/film_t1_labels.zarr/0")[:], pd.read_csv("out/film_t1_table.csv")
    assert labels[tuple(SAMPLE.centres[[1, 3]].astype(int).T)].tolist() == expected
    assert (table["label"].tolist(), table["frame"].tolist()) == (expected, [1, 1])
    assert table["time"].tolist() == [30, 30]
    np.testing.assert_array_equal(tifffile.imread("l.tif"), labels)
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), table)


def test_a_films_centres_are_read_once_and_again_when_they_change(monkeypatch):
    read, reads = inputs.read_centres, []
    monkeypatch.setattr(inputs, "read_centres", lambda *given: reads.append(1) or read(*given))
    save("film.tif", np.stack([SAMPLE.image] * 4), axes="TYX")
    for count in (6, 3):
        labels = np.uint16(SAMPLE.labels * (SAMPLE.labels <= count))
        save("seeds.tif", np.stack([labels] * 4), axes="TYX")
        assert run("batch film.tif --centres seeds.tif -o out --overwrite") == 0
        assert report()["objects"].tolist() == [count] * 4
    assert len(reads) == 2


def test_boundaries_need_their_channel(capsys):
    save("a.tif", np.stack([SAMPLE.image] * 2), axes="CYX")
    assert run("batch a.tif -o out --boundaries auto") == 1
    assert "--channel" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs names that are bytes")
def test_names_in_any_script_or_none_are_listed_once():
    save("in/細胞 e\u0301.tif")
    shutil.copy("in/細胞 e\u0301.tif", os.fsdecode(b"in/gr\xf6\xdfe.tif"))
    for name in ("細胞 \xe9", os.fsdecode(b"gr\xf6\xdfe")):
        Path(f"in/{name}.csv").write_text("y,x\n20,20\n")
    for _ in range(2):
        assert run("batch in --centres in -o out") == 0
        assert report()["objects"].tolist() == [1, 1]


@pytest.mark.parametrize("flags", ["--format zarr", "--tile 64"])
def test_a_row_without_coordinates_keeps_its_number_unused(flags):
    save("a.tif")
    (y, x), (v, u) = SAMPLE.centres[:2].astype(int)
    Path("a.csv").write_text(f"y,x,dose\n{y},{x},1\n,,2\n{v},{u},3\n")
    assert run(f"batch a.tif --centres a.csv -o out {flags}") == 0
    assert zarr.open("out/a_labels.zarr/0")[:][[y, v], [x, u]].tolist() == [1, 3]
    assert pd.read_csv("out/a_table.csv")["label"].tolist() == [1, 3]


def test_a_tube_has_one_label_in_all_frames():
    sample = samples.nerve_bundle((14, 64, 64), 3)
    save("film.tif", np.stack([sample.image] * 2), axes="TZYX")
    points = pd.DataFrame(sample.centres, columns=["id", "z", "y", "x"])
    later = points[points["id"] != points["id"].iloc[0]].iloc[::-1]
    pd.concat([points.assign(t=0), later.assign(t=1)]).to_csv("c.csv", index=False)
    assert run("batch film.tif --centres c.csv -o out --shape tube --appearance bright_rim") == 0
    first, second = (pd.read_csv(f"out/film_t{k}_table.csv", index_col="id") for k in (0, 1))
    assert second["label"].to_dict() == first["label"][1:].to_dict()
    labels = [tifffile.imread(f"out/film_t{k}_labels.tif") for k in (0, 1)]
    assert (labels[0] == labels[1])[labels[1] > 0].mean() > 0.9


def test_the_spacing_of_one_images_run_is_not_taken_for_the_others():
    save("in/a.tif", pixel=1)
    save("in/b.tif", pixel=0.5)
    assert run("segment in/a.tif -o l.tif --spacing 2,2um") == 0
    assert run("batch in -o out --settings l.tif.json") == 0
    assert json.loads(Path("out/b_labels.tif.json").read_text())["spacing"] == [0.5, 0.5]
