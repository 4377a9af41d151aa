"""What was learned from example outlines, and its file."""

import base64
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo._native import FEATURES, Look, Network
from napari_pqpbo.slg.appearances import APPEARANCES
from napari_pqpbo.slg.stored import check_header, replacing

FORMAT, VERSION = "napari-pqpbo model", 2
LARGEST_FILE = 2**22  # In bytes. Real ones hold a tenth of it.
MOST_STAGES = 8
LARGEST_WEIGHT = 1e3

# Each stage's weights: see native/columns/costs/classic/correction.hpp.
Lesson = tuple[tuple[float, ...], ...]
# The name, the shape and the little-endian values of each of a network's arrays.
Weights = tuple[tuple[str, tuple[int, ...], bytes], ...]


def frozen(arrays: Mapping[str, NDArray[np.int16]]) -> Weights:
    return tuple((name, each.shape, each.astype("<i2").tobytes()) for name, each in arrays.items())


@lru_cache(maxsize=4)
def native_network(weights: Weights) -> Network:
    arrays = {name: np.frombuffer(values, "<i2").reshape(shape) for name, shape, values in weights}
    if "version" not in arrays or arrays["version"].tolist() not in ([1], [2]):
        raise ValueError("its network takes other inputs than this release gives")
    return Network(arrays)


@dataclass(frozen=True)
class Taste:
    """What examples taught under learned costs."""

    radius: float  # Their typical one, in the unit of the spacing.
    sign: int  # 1 if they are bright, -1 if dark, and else 0.
    channel: tuple[float, ...]
    hinted: bool  # Whether the network is told the radius when it outlines.
    network: Weights | None  # None if outlines are to stay as they are.


def lesson_name(look: Look, solid: bool, inner: bool) -> str:
    return f"{'inner' if inner else 'outer'} {look.name} {'sphere' if solid else 'circle'}"


@dataclass(frozen=True)
class Model:
    """What `learn` made of some examples. Use it as `Settings(model=model)`.

    Attributes
    ----------
    examples : int
        How many objects it learned from. With 0 it changes nothing.
    warnings : tuple of str
        What the user should know about the learning.
    """

    examples: int = 0
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # Under classic costs: the appearance that suited the examples best, and each surface's lesson.
    _appearance: str = field(default="auto", repr=False)
    _lessons: tuple[tuple[str, Lesson], ...] | None = field(default=None, repr=False)
    _taste: Taste | None = field(default=None, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file, which holds data only."""
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(self._to_json(), indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a saved model. A damaged or newer file raises ValueError."""
        with open(path, "rb") as file:
            data = file.read(LARGEST_FILE + 1)
        try:
            if len(data) > LARGEST_FILE:
                raise ValueError(f"it is larger than the limit of {LARGEST_FILE:,} bytes")
            return cls._from_json(json.loads(data))
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} cannot be read as a model: {error}") from None

    @property
    def _classic(self) -> bool:
        return self._lessons is not None

    @property
    def _changes_outlines(self) -> bool:
        return self._classic or bool(self._taste and self._taste.network)

    def _lesson(self, look: Look, solid: bool, inner: bool) -> Lesson | None:
        return dict(self._lessons or ()).get(lesson_name(look, solid, inner))

    def _to_json(self) -> dict[str, Any]:
        """Classic lessons keep version 1, which means classic costs."""
        header = {"format": FORMAT, "version": 1 if self._classic else 2, "examples": self.examples}
        if not self._classic:
            taste = self._taste
            weights = taste and taste.network and _stored_weights(taste.network)
            return {**header, "taste": taste and _stored_taste(taste), "weights": weights}
        return {
            **header,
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
        if stored["version"] > 1:
            if "taste" not in stored:
                raise ValueError("it has no taste")
            taste = stored["taste"]
            return cls(examples, _taste=None if taste is None else _checked_taste(taste, weights))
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


def _stored_taste(taste: Taste) -> dict[str, Any]:
    stored = {name: value for name, value in vars(taste).items() if name != "network"}
    return stored | {"channel": list(taste.channel)}


def _stored_weights(network: Weights) -> dict[str, Any]:
    return {
        name: {"shape": list(shape), "values": base64.b64encode(values).decode()}
        for name, shape, values in network
    }


def _checked_taste(stored: Any, weights: Any) -> Taste:
    def finite(value: Any) -> bool:
        return type(value) in (int, float) and math.isfinite(value)

    try:
        network = weights and tuple(
            (name, tuple(each["shape"]), base64.b64decode(each["values"], validate=True))
            for name, each in weights.items()
        )
        taste = Taste(**{**stored, "channel": tuple(stored["channel"]), "network": network})
        if taste.network is not None:
            native_network(taste.network)
        checks = {
            "radius": finite(taste.radius) and taste.radius > 0,
            "sign": taste.sign in (-1, 0, 1),
            "channel": all(map(finite, taste.channel)) and any(taste.channel),
            "hinted": type(taste.hinted) is bool,
        }
    except (AttributeError, KeyError, TypeError, OverflowError) as error:
        raise ValueError(f"its taste is incomplete: {error}") from None
    for name, valid in checks.items():
        if not valid:
            raise ValueError(f"its {name} is {stored[name]!r}")
    return taste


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
