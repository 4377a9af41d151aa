"""Score Segment from boundaries on labelled tissue, beside greedy contraction of the same graph.

    python benchmarks/boundaries.py DATA

DATA holds the folders em and walls3d. Voxels labelled 0 are not scored. Lower is better.
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import tifffile
from multicut import peer, peer_objective
from skimage.metrics import adapted_rand_error, variation_of_information

import napari_pqpbo as pq
from napari_pqpbo.pixelwise.boundaries import segment
from napari_pqpbo.solvers import Multicut


def greedy(edges: np.ndarray, costs: np.ndarray, *_: object, **__: object) -> Multicut:
    """bioimage-cpp's GAEC in the solver's place, so that every other step is the same."""
    objective = peer_objective(edges, costs)
    labels = peer.GreedyAdditiveMulticut().optimize(objective)
    return Multicut(labels.astype(np.int32), objective.energy(labels), -np.inf)


def row(name: str, truth: np.ndarray, labels: np.ndarray, more: str = "") -> None:
    known = truth[truth > 0].astype(int), labels[truth > 0]
    information, rand = sum(variation_of_information(*known)), adapted_rand_error(*known)[0]
    print(f"  {name:12}{labels.max():6}{information:9.4f}{rand:9.4f}  {more}", flush=True)


def main(data: Path) -> None:
    def read(name: str) -> np.ndarray:
        return tifffile.imread(data / f"{name}.tif")

    pieces, walls = {"superpixels": read("em/train_superpixels")}, {"spacing": (0.235, 0.15, 0.15)}
    print("objects, variation of information in bits, adapted Rand error")
    for name, stem, image, options in [
        ("em, its map and superpixels", "em/train", "boundary_prob", pieces),
        ("em, its map", "em/train", "boundary_prob", {}),
        ("em, raw", "em/train", "image", {}),
        ("walls3d, raw", "walls3d/ovule", "image", walls),
    ]:
        truth, voxels = read(f"{stem}_labels"), read(f"{stem}_{image}")
        started = time.perf_counter()
        graph = pq.BoundaryGraph(voxels, **options)
        built = time.perf_counter()
        cut = graph.cut(threads=2)
        print(f"{name}: graph {built - started:.2f} s, cut {time.perf_counter() - built:.2f} s")
        with patch.object(segment, "multicut", greedy):
            rival = graph.cut()
        row("superpixels", truth, graph.superpixels)
        row("GAEC", truth, rival.labels, f"energy {rival.energy:.1f}")
        row("PD+", truth, cut.labels, f"energy {cut.energy:.1f}, gap {cut.gap:.3%}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
