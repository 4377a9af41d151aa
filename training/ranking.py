"""Fit the weights by which find_objects ranks its candidates. See docs/training.md."""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import expit

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.finding import find, ranking
from napari_pqpbo.slg.finding.candidates import Candidates, best_apart, described
from napari_pqpbo.slg.settings import Settings
from training.camera import cropped
from training.generator import generate
from training.labelled import Labelled, read_set
from training.noise import Random
from training.real import RealImages
from training.regression import fitted

EXAMPLES = 5  # That a simulated user gives.
RIDGE = 1e-3


def images(data: Path, count: int, random: Random) -> Iterator[Labelled]:
    """Generated ones, real ones as training sees them, and real ones in colour."""
    real = RealImages(data)
    colour = [made for made in read_set(data / "nuclei2d") if made.image.ndim == 3]
    for _ in range(count):
        kind, ndim = (
            random.pick({"generated": 5, "real": 3, "colour": 2}),
            random.pick({2: 9, 3: 1}),
        )
        if kind == "colour":
            yield cropped(colour[random.integers(len(colour))], random, np.full(2, 256.0))
        else:
            yield generate(random, ndim) if kind == "generated" else real.draw(random, ndim)


def ious(found: Candidates, labels: np.ndarray, volume: ImageVolume) -> Floats:
    """Of each candidate's ellipsoid with the object that holds most of it."""
    points = ellipsoids.placed(found["shape"], ellipsoids.probes(volume.flat))
    under = labels[tuple(volume.voxels(volume.to_indices(points.reshape(-1, 3))).T)]
    radii = np.array([volume.radius(size) for size in np.bincount(labels.ravel())]) / volume.unit
    shares = []
    for own, radius in zip(under.reshape(len(found), -1), found["radius"], strict=True):
        counts = np.bincount(own, minlength=len(radii))[: len(radii)] * (np.arange(len(radii)) > 0)
        true = (radii[counts.argmax()] / radius) ** (3 - volume.flat)
        both = min(counts.max() / len(own), true)
        shares.append(both / (1 + true - both))
    return np.array(shares)


def rows(made: Labelled, random: Random) -> Iterator[tuple[bool, Floats, Floats]]:
    """Whether the references are the user's; the candidates' cues; and their IoUs."""
    volume = ImageVolume(
        made.image, made.spacing, -1 if made.image.ndim > made.labels.ndim else None
    )
    rim = made.appearance.endswith("rim") and random.chance(0.6)
    plan = find.make_plan(volume, Settings(made.appearance if rim else "auto"), 1, None)
    found = plan.search(volume, ((0, 0, 0), volume.zyx), 1)
    if not len(found):
        return
    overlaps, mix = ious(found, made.labels, volume), plan.mix(volume)
    yield False, ranking.cues(found, best_apart(found, volume.flat), mix), overlaps
    sizes = np.bincount(made.labels.ravel())[1:]
    if np.count_nonzero(sizes) >= 2 * EXAMPLES:  # Users pass over the slivers.
        large = np.flatnonzero(sizes >= np.quantile(sizes[sizes > 0], 0.25)) + 1
        picked = random.choice(large, EXAMPLES, replace=False)
        shapes = [ellipsoids.of_voxels(np.argwhere(made.labels == k), volume) for k in picked]
        like = described(volume, np.array(shapes))
        others = ious(found, made.labels * np.isin(made.labels, picked), volume) < 0.5
        if others.any():
            yield True, ranking.cues(found[others], like, mix), overlaps[others]


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.ranking", description=__doc__)
    parser.add_argument("out", type=Path, help="the .json file to write")
    parser.add_argument("--data", type=Path, required=True, help="a folder of labelled sets")
    parser.add_argument("--images", type=int, default=800)
    args, random = parser.parse_args(), Random(1)
    found = [row for made in images(args.data, args.images, random) for row in rows(made, random)]
    weights = {
        name: fitted(
            [
                (cues, expit((overlaps - 0.5) / 0.04))
                for given, cues, overlaps in found
                if given == users
            ],
            RIDGE,
            ranking.PLAIN_CUES,
        )
        for name, users in (("like the surest", False), ("like the user's", True))
    }
    args.out.write_text(json.dumps(weights) + "\n")


if __name__ == "__main__":
    main()
