"""The samples that napari's menu and the demo offer."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_pqpbo.io.centres.points import Centres
from napari_pqpbo.samples.generated import Sample, nerve_bundle, nuclei
from napari_pqpbo.samples.tissue import tissue
from napari_pqpbo.slg.settings import Settings

UNIT = "µm"


def crowded() -> Sample:
    """Cells that fill the image and must keep a gap. Where three meet, nodes stay unlabeled."""
    image, labels = tissue((220, 220), 26)
    ids = np.unique(labels)
    centres = np.array(ndimage.center_of_mass(labels > 0, labels, ids))
    settings = Settings("bright_rim", gap=1.2)
    return Sample(
        image,
        centres,
        np.searchsorted(ids, labels).astype(np.int32) + 1,
        (0.4, 0.4),
        None,
        settings,
    )


CATALOGUE: dict[str, Callable[[], Sample]] = {
    "nuclei-2d": partial(nuclei, spacing=(0.4, 0.4)),
    "nuclei-3d": partial(nuclei, (40, 160, 160), 40, spacing=(0.8, 0.4, 0.4)),
    "nerves": partial(nerve_bundle, spacing=(0.4, 0.4, 0.4)),
    "crowded": crowded,
}


def clicks_of(sample: Sample) -> Centres:
    """A sample's centres as points, with a tube's id as a feature."""
    if sample.settings.shape == "tube":
        ids = sample.centres[:, 0].astype(int)
        return Centres(sample.centres[:, 1:], pd.DataFrame({"id": ids}))
    return Centres(sample.centres, pd.DataFrame(index=range(len(sample.centres))))
