"""A labelled image, and folders of them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage import io

from training.noise import Field

Labels = NDArray[np.uint16]


@dataclass(frozen=True)
class Labelled:
    """All arrays have one shape. Wherever `labels` is 0, there is no object to be found."""

    image: Field  # Until it is augmented, a real one may have colours as a last axis.
    labels: Labels  # What a user means who asks for one outline in `image`.
    spacing: NDArray[np.float64]  # The finest is 1.
    appearance: str  # As in Settings.
    second: Field | None = None  # The sum of the other channels, as evidence.
    outer: Labels | None = None  # For objects with two outlines: cells, or whole nerve fibres.
    inner: Labels | None = None  # Their nuclei or axons, under the same ids. Some may lack one.

    def with_channels(self, change: Callable[[Field], Field]) -> "Labelled":
        """Return a copy in which `change` has been applied to each channel."""
        second = None if self.second is None else change(self.second)
        return replace(self, image=change(self.image), second=second)

    def with_labels(self, change: Callable[[Labels], Labels]) -> "Labelled":
        """Return a copy in which `change` has been applied to each label image."""
        if self.outer is None or self.inner is None:
            return replace(self, labels=change(self.labels))
        return replace(
            self, labels=change(self.labels), outer=change(self.outer), inner=change(self.inner)
        )

    def part(self, index: Any) -> "Labelled":
        """Return the same box or slice of every array."""
        return self.with_channels(lambda each: each[index]).with_labels(lambda each: each[index])


def read_set(folder: Path) -> Iterator[Labelled]:
    """The files NAME_image, NAME_labels and NAME_inner of a folder that may be trained on."""
    meta = json.loads((folder / "meta.json").read_text())
    if meta.get("train") is not True:
        raise ValueError(f'{folder} may not be trained on: its meta.json lacks "train": true')
    spacing = np.divide(meta["spacing"], min(meta["spacing"]))
    read: Any = io.imread
    for path in sorted(folder.glob("*_image.*")):
        labels = read(path.with_name(path.name.replace("_image", "_labels"))).astype(np.uint16)
        made = Labelled(read(path), labels, spacing, meta["appearance"])
        if meta.get("surfaces") == 2:
            inner = read(path.with_name(path.name.replace("_image", "_inner")))
            made = replace(made, outer=labels, inner=labels * (inner > 0))
        yield made
