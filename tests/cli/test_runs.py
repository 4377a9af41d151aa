"""A run ends in whole outputs that match each other, or in one line; and its record repeats it."""

import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_pqpbo import _native, samples
from napari_pqpbo.cli import main

# With -B, since a limit on the size of files would leave Python's own caches cut short.
COMMAND = [sys.executable, "-B", "-m", "napari_pqpbo.cli"]
SAMPLE = samples.nuclei((96, 112), 6, seed=1)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")


def run(command):
    return main(command.split())


def save(name, image=SAMPLE.image, pixel=None, unit="um", **stated):
    size = {"resolution": (1 / pixel,) * 2} if pixel else {}
    stated |= {"unit": unit} if pixel else {}
    tifffile.imwrite(name, image, imagej=True, metadata=stated, **size)


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a.tif")
    pd.DataFrame(SAMPLE.centres, columns=["y", "x"]).to_csv("a.csv", index=False)


@posix
@pytest.mark.parametrize("last", ["--table t.xlsx", "--overlay o.png"])
def test_a_full_disk_is_one_line_and_leaves_the_earlier_outputs(last):
    import resource

    assert run(f"segment a.tif a.csv -o l.png --surfaces 2 {last}") == 0
    before = files()
    done = subprocess.run(
        [*COMMAND, *f"segment a.tif a.csv -o l.png --gap 5 --overwrite {last}".split()],
        capture_output=True,
        text=True,
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (3000, 3000)),
    )
    assert done.stderr == f"error: cannot write {last.split()[1]}: File too large\n"
    assert files() == before


@posix
def test_ctrl_c_during_the_imports_is_one_line():
    code = (
        "import os, signal, sys; from napari_pqpbo.cli import main;"
        "press = lambda: os.kill(os.getpid(), signal.SIGINT);"
        "sys.addaudithook(lambda name, args: (name, *args[:1]) == ('import', 'numpy') and press());"
        "main(['demo', '-o', 'out'])"
    )
    usual = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, preexec_fn=usual)
    assert (done.returncode, done.stderr) == (130, b"interrupted\n")


@pytest.mark.parametrize(
    ("command", "needless"),
    [
        ("--help", "numpy"),
        ("segment a.tif a.csv -o l.tif", "scipy.special scipy.linalg bs4 dask zarr napari"),
    ],
)
def test_a_command_imports_only_what_it_needs(command, needless):
    traced = [sys.executable, "-X", "importtime", *COMMAND[1:], *command.split()]
    lines = subprocess.run(traced, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "argparse" in imported
    assert not imported & set(needless.split())


def test_a_name_that_the_logs_encoding_lacks_is_spelled_out():
    command = [*COMMAND, "segment", "a.tif", "a.csv", "-o", "細胞.tif"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert rb"\u7d30" in subprocess.run(command, env=narrow, capture_output=True, check=True).stdout


def test_an_earlier_runs_inner_labels_go_but_other_files_of_that_name_stay():
    assert run("segment a.tif a.csv -o l.tif --surfaces 2") == 0
    assert run("segment a.tif a.csv -o l.tif --overwrite") == 0
    assert not Path("l_inner.tif").exists()
    for make in (partial(save, "l_inner.tif"), partial(run, "segment a.tif -o m_inner.tif")):
        make()
    for name in "lm":
        assert run(f"segment a.tif a.csv -o {name}.tif --overwrite") == 0
        assert Path(f"{name}_inner.tif").exists()


@pytest.mark.parametrize(
    ("inputs_", "flags"),
    [
        ("a.tif", "--strictness 1"),
        ("a.tif", "--costs classic"),
        ("a.tif a.csv", "--spacing 2,1um --gap 3 --centre-units pixels"),
        ("a.tif swapped.csv", "--swap-xy"),
        ("film.tif", "--axes TYX --frame 1"),
    ],
)
def test_a_record_repeats_its_run(inputs_, flags):
    tifffile.imwrite("film.tif", np.stack([0 * SAMPLE.image, SAMPLE.image]))
    pd.DataFrame(SAMPLE.centres, columns=["x", "y"]).to_csv("swapped.csv", index=False)
    assert run(f"segment {inputs_} -o 0.tif --table 0.csv {flags}") == 0
    for k in (1, 2):
        assert run(f"segment {inputs_} -o {k}.tif --table {k}.csv --settings {k - 1}.tif.json") == 0
        assert Path(f"{k}.csv").read_bytes() == Path("0.csv").read_bytes()
        assert Path(f"{k}.tif").read_bytes() == Path("0.tif").read_bytes()


def test_a_records_lengths_are_converted_and_its_spacing_is_for_its_own_image(capsys):
    assert run("segment a.tif -o l.tif --spacing 0.5,0.5um --max-radius 4") == 0
    save("a.tif", pixel=500, unit="nm")
    assert run("segment a.tif -o nm.tif --settings l.tif.json --table t.csv") == 0
    np.testing.assert_array_equal(tifffile.imread("nm.tif"), tifffile.imread("l.tif"))
    assert set(pd.read_csv("t.csv")["unit"]) == {"nm"}
    save("bare.tif")
    assert run("segment bare.tif -o px.tif --settings l.tif.json") == 2
    assert "--spacing" in capsys.readouterr().err


def test_the_pixel_size_of_an_inner_image_counts(capsys):
    save("inner.tif", pixel=0.5)
    flags = "a.csv --centre-units pixels --surfaces 2 --inner-image inner.tif --min-wall 1000nm"
    assert run(f"segment a.tif {flags} -o l.tif --table t.csv") == 0
    table, counts = pd.read_csv("t.csv"), np.bincount(tifffile.imread("l.tif").ravel())[1:]
    assert (table["unit"][0], table["area"].tolist()) == ("µm", (counts / 4).tolist())
    save("b.tif", pixel=0.25)
    assert run(f"segment b.tif {flags} -o m.tif") == 2
    assert "inner image's voxel size" in capsys.readouterr().err


def test_centres_that_were_found_in_one_frame_belong_to_it(capsys):
    save("film.tif", np.stack([SAMPLE.image] * 2), axes="TYX")
    assert run("segment film.tif --frame 1 -o l.tif --proposed p.csv") == 0
    assert run("segment film.tif p.csv --frame 1 -o m.tif") == 0
    assert run("segment film.tif p.csv --frame 0 -o n.tif") == 2
    assert "no centres in frame 0" in capsys.readouterr().err


def test_examples_of_one_frame_are_not_taken_for_every_frames(capsys):
    save("film.tif", np.stack([SAMPLE.image, SAMPLE.image[::-1]]), axes="TYX")
    save("examples.tif", SAMPLE.labels.astype(np.uint16))
    assert run("learn film.tif examples.tif -o model.json") == 2
    assert "--frame" in capsys.readouterr().err


def test_info_names_the_kernels_in_use(capsys):
    _native.limit_instruction_set(0)
    try:
        assert main(["info"]) == 0
    finally:
        _native.limit_instruction_set(2)
    lines = (line.split(":", 1) for line in capsys.readouterr().out.splitlines())
    facts = {name: fact.strip() for name, fact in lines}
    assert facts["Kernels"] in ("SSE2", "NEON")
    assert facts["numpy"] == np.__version__
    assert int(facts["Threads"]) >= 1
