"""The rows of the command, each with its start-up. A call returns its seconds and megabytes."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile
from inputs import field, grid_edges, membranes, patch, stack

# A process starts with the peak memory of its parent, so a small one stands between.
ACCOUNTANT = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1000)
"""
SEGMENT = "segment image.tif centres.csv -o out.tif --threads 1"
BATCH = "batch -o out --workers 1"


def _pqpbo(arguments):
    def work():
        command = [sys.executable, "-m", "napari_pqpbo.cli", *arguments.split()]
        run = subprocess.run([sys.executable, "-c", ACCOUNTANT, *command], capture_output=True)
        if run.returncode:
            raise SystemExit(run.stderr.decode())
        return tuple(map(float, run.stdout.split()))

    return work


def _write(sample):
    axes = "ZYX"[-sample.image.ndim :]
    tifffile.imwrite("image.tif", sample.image, imagej=True, metadata={"axes": axes})
    tifffile.imwrite("labels.tif", sample.labels)
    header = ",".join(axes.lower())
    np.savetxt("centres.csv", sample.centres, delimiter=",", header=header, comments="")


def version(size):
    """the start-up alone, at both sizes"""
    return _pqpbo("--version")


def segment(size):
    """200 nuclei"""
    _write(field(size))
    return _pqpbo(SEGMENT)


def all_outputs(size):
    """200 nuclei from labels, with a workbook, an overlay and ROIs"""
    _write(field(size))
    more = "--table out.xlsx --overlay out.png --rois out.zip"
    return _pqpbo(f"{SEGMENT.replace('centres.csv', 'labels.tif')} {more}")


def mesh(size):
    """50 nuclei, with OBJ and Zarr"""
    _write(stack(size))
    return _pqpbo(f"{SEGMENT.replace('out.tif', 'out.zarr')} --spacing 2,1,1 --mesh out.obj")


def find(size):
    """200 nuclei"""
    _write(field(size))
    return _pqpbo(SEGMENT.replace("centres.csv", ""))


def boundaries(size):
    """110 cells"""
    tifffile.imwrite("image.tif", membranes(size))
    return _pqpbo("boundaries image.tif -o out.tif --threads 1")


def learn(size):
    """5 examples"""
    _write(field(1))
    tifffile.imwrite("labels.tif", field(1).labels * (field(1).labels <= 5 * size))
    return _pqpbo("learn image.tif labels.tif -o model.json --threads 1")


def score(size):
    """200 nuclei"""
    _write(field(size))
    return _pqpbo("score labels.tif labels.tif")


def solve(size):
    """a multicut of 30,000 edges"""
    edges, gains = grid_edges(1)
    edges = edges[(edges < 15_000 * size).all(1)]
    table = np.c_[edges, gains[edges].min(1)]
    np.savetxt("problem.txt", table, "%d", header="MULTICUT", comments="")
    return _pqpbo("solve problem.txt --threads 1")


def batch_folder(size):
    """6 images of 20 nuclei"""
    Path("images").mkdir()
    for number in range(6 * size):
        tifffile.imwrite(f"images/{number}.tif", patch().image)
    return _pqpbo(f"{BATCH} images")


def batch_film(size):
    """6 frames of 20 nuclei, with a film of labels as centres"""
    for name, frame in (("film", patch().image), ("labels", patch().labels.astype(np.uint16))):
        frames = np.stack([frame] * 6 * size)
        tifffile.imwrite(f"{name}.tif", frames, imagej=True, metadata={"axes": "TYX"})
    return _pqpbo(f"{BATCH} film.tif --centres labels.tif")


def batch_tiles(size):
    """200 nuclei in 4 tiles"""
    _write(field(size))
    return _pqpbo(f"{BATCH} image.tif --centres centres.csv --tile 192")
