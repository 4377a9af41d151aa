"""A labelled grey image, and folders of them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage import io

from training.noise import Field


@dataclass(frozen=True)
class Labelled:
    image: Field  # Until it is augmented, a real one may have colours as a last axis.
    labels: NDArray[np.uint16]
    spacing: NDArray[np.float64]  # The finest is 1.
    appearance: str  # As in Settings.


def read_set(folder: Path) -> Iterator[Labelled]:
    """The files NAME_image.* and NAME_labels.* of a folder whose meta.json allows training."""
    meta = json.loads((folder / "meta.json").read_text())
    if meta.get("train") is not True:
        raise ValueError(f'{folder} may not be trained on: its meta.json lacks "train": true')
    spacing = np.divide(meta["spacing"], min(meta["spacing"]))
    read: Any = io.imread
    for path in sorted(folder.glob("*_image.*")):
        labels = read(path.with_name(path.name.replace("_image", "_labels")))
        yield Labelled(read(path), labels.astype(np.uint16), spacing, meta["appearance"])
