"""Labelled sets, with a simulated click in each object. docs/data.md describes their folders."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.io import imread
from skimage.segmentation import watershed
from tifffile import imread as read_tiff

import napari_pqpbo as pq

CLICK_ERROR = 0.35  # The most that a click misses the centroid by, as a share of the radius.
EXAMPLES = 5  # Objects of an image that a user outlines for the product to learn from.
SINGLED_OUT = 8  # Objects of each image, in the tests that take them one by one.


@dataclass(frozen=True)
class Case:
    """One image. Row i of centres is the click for the object labelled i + 1."""

    name: str
    image: np.ndarray
    truth: np.ndarray
    inner_truth: np.ndarray | None
    centres: np.ndarray
    radii: np.ndarray
    spacing: np.ndarray

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.image.ndim > self.truth.ndim else None

    @property
    def geometry(self) -> dict[str, object]:
        return {"spacing": self.spacing, "channel_axis": self.channel_axis}

    @property
    def examples(self) -> np.ndarray:
        """Rows evenly spread by size, skipping the extremes, as a user would choose them."""
        ranks = np.linspace(0.25, 0.9, EXAMPLES) * len(self.radii)
        return np.argsort(self.radii)[ranks.astype(int)]

    @property
    def drawn(self) -> np.ndarray:
        """The true labels of the examples alone."""
        return np.where(np.isin(self.truth, self.examples + 1), self.truth, 0)

    @property
    def singled_out(self) -> np.ndarray:
        return np.random.default_rng(0).permutation(len(self.centres))[:SINGLED_OUT]

    def grey_with_bright_objects(self) -> np.ndarray:
        grey = self.image.mean(-1) if self.channel_axis else self.image
        grey = grey.astype(np.float32)
        at_clicks = ndimage.gaussian_filter(grey, 1)[_indices(self.centres)]
        return grey if np.median(at_clicks) > np.median(grey) else -grey


class Labelled:
    """A folder that holds one folder for each set."""

    def __init__(self, data: Path) -> None:
        self.data = data

    def meta(self, name: str) -> dict[str, Any]:
        return json.loads((self.data / name / "meta.json").read_text())

    def names(self, train: bool | None = None) -> list[str]:
        """Return all sets, or only those that the network was, or was not, trained on."""
        names = sorted(path.parent.name for path in self.data.glob("*/meta.json"))
        if not names:
            raise SystemExit(f"no folder in {self.data} has a meta.json: see docs/data.md")
        return [name for name in names if train in (None, self.meta(name)["train"])]

    def cases(self, name: str, most: int | None = None) -> list[Case]:
        """Return the images of a set, or at most so many of them, evenly spread."""
        paths = sorted((self.data / name).glob("*_image.*"))
        if not paths:
            raise SystemExit(f"no images in {self.data / name}")
        every = math.ceil(len(paths) / most) if most else 1
        spacing = np.array(self.meta(name)["spacing"], float)
        return [_read_case(path, spacing) for path in paths[::every]]

    def choices(self, name: str) -> dict[str, Any]:
        """Return the settings that a user would pick from a menu for this set."""
        about = self.meta(name)
        return {key: about[key] for key in ("appearance", "surfaces", "channel") if key in about}

    def settings(self, name: str, **more: Any) -> pq.Settings:
        return pq.Settings(**self.choices(name) | more)


def segment(case: Case, settings: pq.Settings, threads: int | None = None) -> pq.Segmentation:
    return pq.segment(case.image, case.centres, settings, case.spacing, case.channel_axis, threads)


def object_ious(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return each true object's IoU with the object of the same label, which grew from its click.

    This is stricter than `pqpbo score`, which takes whichever object overlaps it best.
    """
    bins = int(truth.max()) + 1

    def sizes(values: np.ndarray) -> np.ndarray:
        return np.bincount(values.ravel().astype(np.int64), minlength=bins)[1:bins]

    both = sizes(truth[truth == labels])
    return both / (sizes(truth) + sizes(labels) - both)


def seeded_watershed(case: Case, appearance: str) -> np.ndarray:
    """What a user would do with the same clicks in scikit-image, knowing the objects' size."""
    radius = np.percentile(case.radii, 75)
    sign = {"bright_rim": 1, "dark_rim": -1}.get(appearance)
    grey = sign * case.image.astype(np.float32) if sign else case.grey_with_bright_objects()
    smooth = ndimage.gaussian_filter(grey, 0.09 * radius / case.spacing)
    markers = np.zeros(case.truth.shape, np.int32)
    markers[_indices(case.centres)] = np.arange(1, len(case.centres) + 1)
    distance = ndimage.distance_transform_edt(markers == 0, case.spacing)
    if not sign:
        mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth.ravel())) | (markers > 0)
        return watershed(distance, markers, mask=mask)
    background = len(case.centres) + 1
    markers[distance > 1.8 * radius] = background
    return watershed(smooth, markers) % background


def _read_case(path: Path, spacing: np.ndarray) -> Case:
    read = read_tiff if path.suffix == ".tif" else imread
    labels = read(path.with_name(path.name.replace("_image", "_labels")))
    ids = np.unique(labels[labels > 0])
    renumber = np.zeros(int(labels.max()) + 1, np.int32)
    renumber[ids] = np.arange(1, len(ids) + 1)
    truth = renumber[labels]
    inner_path = path.with_name(path.name.replace("_image", "_inner"))
    inner = renumber[read(inner_path)] if inner_path.exists() else None
    centres, radii = simulated_clicks(truth if inner is None else inner, spacing)
    return Case(path.stem, read(path), truth, inner, centres, radii, spacing)


def _indices(centres: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(np.rint(centres).astype(int).T)


def simulated_clicks(labels: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a voxel near each object's centroid, and the radius of a ball of its size."""
    random = np.random.default_rng(0)
    unit_ball = {2: np.pi, 3: 4 / 3 * np.pi}[labels.ndim]
    centres, radii = [], []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        voxels = np.argwhere(labels[box] == label) + [axis.start for axis in box]
        radius = (len(voxels) * spacing.prod() / unit_ball) ** (1 / labels.ndim)
        direction = random.normal(size=labels.ndim)
        miss = CLICK_ERROR * radius * random.random() ** (1 / labels.ndim)
        aim = voxels.mean(0) * spacing + direction / np.linalg.norm(direction) * miss
        centres.append(voxels[np.linalg.norm(voxels * spacing - aim, axis=1).argmin()])
        radii.append(radius)
    return np.array(centres, float), np.array(radii)
