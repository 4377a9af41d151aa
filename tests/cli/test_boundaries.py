import numpy as np
import pytest
import tifffile

import napari_pqpbo as pq
from napari_pqpbo.cli import main
from napari_pqpbo.samples.tissue import tissue

IMAGE, TRUTH = tissue((72, 96), 24)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", np.stack([0 * IMAGE + 9, IMAGE]), imagej=True)
    for name, rows in [("near", "8,8\n14,14"), ("far", "60,8\n60,80"), ("odd", "1,1")]:
        (tmp_path / f"{name}.csv").write_text(f"axis-0,axis-1\n{rows}\n")

    def run(flags):
        code = main(["boundaries", "in.tif", "-o", "out.tif", *flags.split()])
        printed = capsys.readouterr()
        assert (tmp_path / "out.tif").exists() == (code == 0)
        return printed.out + printed.err

    return run


def test_labels_an_overlay_and_centres_for_the_main_job(run, tmp_path):
    printed = run("--channel 1 --bias 0.6 --overlay o.png --found-centres c.csv")
    expected = pq.segment_boundaries(IMAGE, bias=0.6)
    assert np.array_equal(tifffile.imread("out.tif"), expected.labels)
    assert f"Energy {expected.energy:,.1f}, lower bound" in printed
    assert "boundaries: bright" in printed
    assert (tmp_path / "o.png").stat().st_size > 1000
    assert main(["segment", "in.tif", "c.csv", "-o", "slg.tif", "--channel", "1"]) == 0
    assert tifffile.imread("slg.tif").max() == expected.labels.max()


@pytest.mark.parametrize("apart", ["--split", "--centres"])
def test_own_superpixels_and_clicks(run, apart):
    tifffile.imwrite("pieces.tif", TRUTH)
    run(f"--channel 1 --superpixels pieces.tif --merge far.csv {apart} near.csv")
    labels = tifffile.imread("out.tif")
    assert labels[60, 8] == labels[60, 80]
    assert labels[8, 8] != labels[14, 14]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--channel 2", "from 0 to 1"),
        ("--bias 2", "below 1"),
        ("--merge odd.csv", "pairs of points"),
        ("--pixels --superpixels in.tif", "not allowed with"),
        ("--centres near.csv --found-centres near.csv", "overwritten"),
    ],
)
def test_bad_input(run, flags, message):
    assert message in run(f"--channel 1 {flags}")


def test_channels_that_differ_are_not_averaged(run):
    assert "2 channels; choose the one that shows the boundaries with --channel" in run("")
    tifffile.imwrite("in.tif", np.stack([IMAGE, 0 * IMAGE, IMAGE], -1), photometric="rgb")
    assert "3 channels" in run("")
    tifffile.imwrite("in.tif", np.stack([IMAGE] * 3, -1), photometric="rgb")
    run("")
    assert np.array_equal(tifffile.imread("out.tif"), pq.segment_boundaries(IMAGE).labels)


def test_the_blur_may_have_a_unit(run):
    tifffile.imwrite("in.tif", IMAGE, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    run("--blur 500nm")
    assert np.array_equal(tifffile.imread("out.tif"), pq.segment_boundaries(IMAGE, blur=2).labels)


def test_a_device_gets_the_multicut(run):
    torch = pytest.importorskip("torch", reason="devices need the extra `gpu`")
    assert "device 'cuda:99' cannot be used" in run("--channel 1 --device cuda:99")
    with torch.profiler.profile() as profile:
        run("--channel 1 --device cpu:0 --mode P")
    assert "aten::scatter_reduce_" in {event.key for event in profile.key_averages()}
    assert tifffile.imread("out.tif").max() == TRUTH.max()
