"""File > Open Sample."""

from collections.abc import Callable
from typing import Any

import skimage.data
from numpy.typing import NDArray

from napari_pqpbo.samples import tissue as generated_tissue
from napari_pqpbo.samples.catalogue import CATALOGUE, UNIT, clicks_of
from napari_pqpbo.slg.settings import Settings
from napari_pqpbo.widgets.layers.centres import LayerData, centre_style
from napari_pqpbo.widgets.layers.source import SUGGESTED

CELLS3D_SPACING = (0.29, 0.26, 0.26)  # In µm, from the documentation of skimage.data.cells3d.


def generated(name: str) -> list[LayerData]:
    sample = CATALOGUE[name]()
    clicks, placed = clicks_of(sample), _placed(sample.spacing)
    placed["metadata"] = {SUGGESTED: sample.settings}
    centres = {
        "name": "clicks",
        "features": clicks.features,
        **centre_style(sample.image.shape),
        **placed,
    }
    return [
        (sample.image, {"name": name, **placed}, "image"),
        (clicks.positions, centres, "points"),
    ]


def nuclei_2d() -> list[LayerData]:
    return generated("nuclei-2d")


def nuclei_3d() -> list[LayerData]:
    return generated("nuclei-3d")


def nerves() -> list[LayerData]:
    return generated("nerves")


def crowded() -> list[LayerData]:
    return generated("crowded")


def tissue() -> list[LayerData]:
    return [(generated_tissue.tissue()[0], {"name": "tissue", **_placed((0.4, 0.4))}, "image")]


def cells3d() -> list[LayerData]:
    data, placed = _fetched(skimage.data.cells3d), _placed(CELLS3D_SPACING)
    style, chosen = {"blending": "additive", **placed}, {"metadata": {SUGGESTED: Settings()}}
    return [
        (data[:, 0], {"name": "membranes", "colormap": "magenta", **style}, "image"),
        (data[:, 1], {"name": "nuclei", "colormap": "green", **style, **chosen}, "image"),
    ]


def human_mitosis() -> list[LayerData]:
    return [
        (
            _fetched(skimage.data.human_mitosis),
            {"name": "human mitosis", "metadata": {SUGGESTED: Settings()}},
            "image",
        )
    ]


def _fetched(load: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    try:
        return load()
    except (OSError, ImportError) as error:
        raise ConnectionError(
            "scikit-image downloads this sample on first use, and could not. "
            "The generated samples need no network."
        ) from error


def _placed(spacing: tuple[float, ...]) -> dict[str, Any]:
    ndim = len(spacing)
    return {"scale": spacing, "units": (UNIT,) * ndim, "axis_labels": tuple("zyx"[-ndim:])}
