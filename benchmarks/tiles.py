"""Check that tiles give the labels of the whole image, on crowded real images.

python benchmarks/tiles.py DATA_FOLDER
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_pqpbo.batch.cluster import connect
from napari_pqpbo.cli import main as pqpbo
from napari_pqpbo.io.images.read import read_image

CASES = {
    "nerves2d": ("--appearance bright_rim --surfaces 2 --rays 24 --steps 24", ("300", "600")),
    "blastocyst_dapi": ("--spacing 0.5,0.36,0.36", ("999,96,999", "999,140,128")),
}


def compare(folder, flags, tiles, scratch, scheduler):
    image = min(folder.glob("*_image.*"))
    truth = read_image(next(folder.glob(image.stem.replace("_image", "_labels") + ".*")))[0].data
    centres = ndimage.center_of_mass(truth > 0, truth, np.unique(truth)[1:])
    pd.DataFrame(centres).add_prefix("axis-").to_csv(scratch / "centres.csv", index=False)
    pqpbo(f"segment {image} {scratch}/centres.csv -o {scratch}/whole.tif {flags}".split())
    whole = tifffile.imread(scratch / "whole.tif")
    for tile in tiles:
        command = f"batch {image} --centres {scratch}/centres.csv -o {scratch}/{tile} --tile {tile}"
        pqpbo(f"{command} {flags} --scheduler {scheduler}".split())
        tiled = np.asarray(read_image(scratch / tile / f"{image.stem}_labels.zarr")[0].data)
        differing = np.count_nonzero(tiled != whole)
        print(f"== {image.name} {whole.shape}, tile {tile}: {differing} voxels differ", flush=True)


if __name__ == "__main__":
    with connect(None, 2, None) as client:
        for name, case in CASES.items():
            with TemporaryDirectory() as scratch:
                compare(Path(sys.argv[1], name), *case, Path(scratch), client.scheduler.address)
