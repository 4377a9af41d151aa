"""What was learned from example outlines, and its file."""

import json
import os
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from napari_pqpbo._native import FEATURES, Look
from napari_pqpbo.slg.appearances import APPEARANCES
from napari_pqpbo.slg.stored import check_header, replacing

FORMAT, VERSION = "napari-pqpbo model", 1
LARGEST_FILE = 2**20  # In bytes. Real ones hold a few thousand.
MOST_STAGES = 8
LARGEST_WEIGHT = 1e3

Lesson = tuple[
    tuple[float, ...], ...
]  # Each stage's weights: see native/columns/costs/classic/correction.hpp.


def lesson_name(look: Look, solid: bool, inner: bool) -> str:
    return f"{'inner' if inner else 'outer'} {look.name} {'sphere' if solid else 'circle'}"


@dataclass(frozen=True)
class Model:
    """A correction to the built-in costs, from `learn`. Use it as `Settings(model=model)`.

    Attributes
    ----------
    examples : int
        How many objects it learned from. With 0 it changes nothing.
    warnings : tuple of str
        What the user should know about the learning.
    """

    examples: int = 0
    warnings: tuple[str, ...] = field(default=(), compare=False)
    _appearance: str = field(default="auto", repr=False)  # The one that suited the examples best.
    _lessons: tuple[tuple[str, Lesson], ...] | None = field(default=None, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a small JSON file, which holds data only."""
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(self._to_json(), indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a saved model. A damaged or newer file raises ValueError."""
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE)
        try:
            return cls._from_json(json.loads(data))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} cannot be read as a model: {error}") from None

    @property
    def _classic(self) -> bool:
        return self._lessons is not None

    def _lesson(self, look: Look, solid: bool, inner: bool) -> Lesson | None:
        return dict(self._lessons or ()).get(lesson_name(look, solid, inner))

    def _to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "examples": self.examples,
            "appearance": self._appearance,
            "weights": {
                name: [list(stage) for stage in lesson] for name, lesson in self._lessons or ()
            },
        }

    @classmethod
    def _from_json(cls, stored: Any) -> "Model":
        if newer := check_header(stored, FORMAT, VERSION):
            raise ValueError(f"it {newer}")
        examples, appearance, weights = map(stored.get, ("examples", "appearance", "weights"))
        if type(examples) is not int or examples < 0:
            raise ValueError(f"examples is {examples!r}")
        if appearance not in APPEARANCES:
            raise ValueError(f"appearance is {appearance!r}")
        if not isinstance(weights, dict):
            raise ValueError("it has no weights")
        return cls(
            examples,
            (),
            appearance,
            tuple((name, _checked_lesson(name, weights[name])) for name in weights),
        )


def _checked_lesson(name: str, stages: Any) -> Lesson:
    kinds = product(Look.__members__.values(), (False, True), (False, True))
    if name not in {lesson_name(*kind) for kind in kinds}:
        raise ValueError(f"it has weights for {name!r}, which is unknown")
    if not isinstance(stages, list) or len(stages) > MOST_STAGES:
        raise ValueError(f"{name!r} is not a list of up to {MOST_STAGES} stages")
    for stage in stages:
        if not isinstance(stage, list) or len(stage) != FEATURES:
            raise ValueError(f"a stage of {name!r} does not have {FEATURES} weights")
        if not all(
            type(weight) in (int, float) and abs(weight) <= LARGEST_WEIGHT for weight in stage
        ):
            raise ValueError(f"a weight of {name!r} is not a number up to {LARGEST_WEIGHT:g}")
    return tuple(map(tuple, stages))
