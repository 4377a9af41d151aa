"""Writing 2D labels as a set of ImageJ's regions of interest."""

import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.io.sparse import filled_parts
from napari_pqpbo.measuring.blocks import Block

MOVE, LINE, CLOSE = 0, 1, 4  # The steps of a composite outline.


def write_rois(path: Path, labels: NDArray[np.integer]) -> None:
    """A ROI for each 2D object, named by its label, that holds the middles of just its pixels."""
    from skimage.measure import find_contours

    corners: dict[int, list[Any]] = defaultdict(list)
    for (rows, columns), part in filled_parts(labels):
        for value, box in Block(part[None]).boxes():
            corners[int(value)] += list(box[:, 1:] + (rows.start, columns.start))
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for value, own in sorted(corners.items()):
            low = np.min(own, axis=0)
            inside = labels[tuple(map(slice, low, np.max(own, axis=0)))] == value
            contours = find_contours(np.pad(inside, 1), 0.5)  # type: ignore[no-untyped-call]
            # Less the padding, plus the half pixel by which ImageJ's areas differ from indices.
            roi = _outline([(contour[:-1] + low - 0.5)[:, ::-1] for contour in contours])
            roi.name = str(value)
            archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _outline(rings: list[Floats]) -> ImagejRoi:
    roi = ImagejRoi.frompoints(np.concatenate(rings))
    if len(rings) == 1:
        roi.roitype = ROI_TYPE.POLYGON
        return roi
    steps: list[float] = []
    for ring in rings:
        steps += [MOVE, *ring[0], *np.insert(ring[1:], 0, LINE, axis=1).flat, CLOSE]
    return ImagejRoi(
        roitype=ROI_TYPE.RECT,
        left=roi.left,
        top=roi.top,
        right=roi.right,
        bottom=roi.bottom,
        shape_roi_size=len(steps),
        multi_coordinates=np.array(steps, np.float32),
    )
