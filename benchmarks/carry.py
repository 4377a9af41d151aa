"""Score Carry on tracked films, such as those that films.py builds.

    python benchmarks/carry.py FILM_FOLDER...

The figure is the share of the objects clicked in the first frame whose label is still on them in
the last. After a division either daughter counts, and objects that have left do not.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import tifffile

import napari_pqpbo as pq


def ids(frame: np.ndarray) -> list[int]:
    return np.unique(frame[frame > 0]).tolist()


def middles(frame: np.ndarray) -> np.ndarray:
    """Each object's voxel that is nearest to its centroid."""
    voxels = (np.argwhere(frame == label) for label in ids(frame))
    return np.array([at[np.linalg.norm(at - at.mean(0), axis=1).argmin()] for at in voxels], float)


def followed(folder: Path, frames: slice = slice(None), threads: int | None = None) -> list[bool]:
    """Return, for each object that was clicked and has not left, whether it kept its label."""
    image, truth = (tifffile.imread(folder / f"{x}.tif")[frames] for x in ("image", "labels"))
    about = json.loads((folder / "meta.json").read_text())
    mothers = dict(np.loadtxt(folder / "tracks.txt", int)[:, [0, 3]].tolist())
    notes = pq.Annotation(image, spacing=about["spacing"], time_axis=0, threads=threads)
    label_of = dict(zip(ids(truth[0]), notes.add(middles(truth[0])).tolist(), strict=True))
    notes.carry(len(image) - 1, through=True)
    labels, kept = np.asarray(notes.labels), {}
    for heir in ids(truth[-1]):
        founder = heir
        while founder and founder not in label_of:
            founder = mothers.get(founder)
        if founder:
            ours, true = labels == label_of[founder], truth[-1] == heir
            whole = ours | true if about["labels"] == "masks" else true  # Else they are markers.
            kept[founder] = kept.get(founder) or 2 * (ours & true).sum() > whole.sum()
    return list(kept.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+", help="one for each film")
    parser.add_argument("--first", type=int, default=0, help="the frame that is clicked")
    parser.add_argument("--every", type=int, default=1, help="take only every so many frames")
    arguments, shares = parser.parse_args(), []
    for folder in arguments.folders:
        kept = followed(folder, slice(arguments.first, None, arguments.every))
        shares.append(np.mean(kept))
        print(f"{folder.name:12}{shares[-1]:.2f} of {len(kept)}", flush=True)
    print(f"{'mean':12}{np.mean(shares):.2f}")


if __name__ == "__main__":
    main()
