"""Against ImageJ itself, as Debian's libij-java holds it."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_pqpbo.io.centres.placing import Reading
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.read import read_image
from napari_pqpbo.io.results.labels import write_labels

JAR = Path("/usr/share/java/ij.jar")


@pytest.mark.skipif(not (JAR.exists() and shutil.which("javac")), reason="needs ImageJ and a JDK")
@pytest.mark.parametrize("most", [5, 1000, 70_000])
def test_imagej_shows_labels_in_colour_and_its_results_come_back(tmp_path, most):
    labels = np.zeros((3, 20, 24), np.int32)
    labels[1, 0, :4] = 1, 3, 5, most
    paths = [tmp_path / name for name in ("labels.tif", "shown.tif", "Results.csv")]
    write_labels(paths[0], labels, Image(labels, "ZYX", (2, 0.25, 0.5), "µm", (4, 1, -1.5)))
    probe = Path(__file__).with_name("Probe.java")
    command = ["java", "-Djava.awt.headless=true", "-cp", JAR, probe, *paths]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert said.split() == ["2.0", "0.25", "0.5"]
    shown = tifffile.imread(paths[1])
    np.testing.assert_array_equal(np.ptp(shown, axis=-1) > 100, labels[1] > 0)
    assert len(np.unique(shown[0, :3], axis=0)) == 3
    centres, notes = read_centres(paths[2], read_image(paths[0])[0], Reading(units="physical"))
    assert (centres.positions.tolist(), notes) == ([[1, 6, 5], [1, 7, 11]], [])
