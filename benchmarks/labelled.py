"""The labelled images, with the clicks and scores of score.py in the folder `tools` beside them."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import napari_pqpbo as pq


class Labelled:
    def __init__(self, data: Path) -> None:
        self.data = data
        sys.path.insert(0, str(data.resolve().parent / "tools"))
        self.score: ModuleType = importlib.import_module("score")

    def names(self, train: bool) -> list[str]:
        folders = sorted(path.parent for path in self.data.glob("*/meta.json"))
        return [folder.name for folder in folders if self.score.meta(folder)["train"] == train]

    def cases(self, name: str, most: int | None = None) -> list[Any]:
        return list(self.score.load(self.data / name, most)[0])

    def settings(self, name: str, **more: Any) -> pq.Settings:
        about = self.score.meta(self.data / name)
        given = {key: about[key] for key in ("appearance", "surfaces") if key in about}
        return pq.Settings(**given | more)


def segment(case: Any, settings: pq.Settings, threads: int | None = None) -> pq.Segmentation:
    return pq.segment(case.image, case.centres, settings, case.spacing, case.channel_axis, threads)
