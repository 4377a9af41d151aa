"""What was learned from example outlines, and its file."""

import base64
import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo._native import FEATURES, Look, Network
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import check_header, replacing
from napari_pqpbo.core.units import tidy
from napari_pqpbo.slg.appearances import APPEARANCES

FORMAT, VERSION = "napari-pqpbo model", 3
LARGEST_FILE = 2**22  # In bytes. Real ones hold a tenth of it.
TASTE_KEYS = ("radius", "sizes", "sign", "channel", "inner_channel", "hinted")
MOST_STAGES = 8
LARGEST_WEIGHT = 1e3

# Each stage's weights: see native/columns/costs/classic/correction.hpp.
Lesson = tuple[tuple[float, ...], ...]
# The name, the shape and the little-endian values of each of a network's arrays.
Weights = tuple[tuple[str, tuple[int, ...], bytes], ...]


def frozen(arrays: Mapping[str, NDArray[np.int16]]) -> Weights:
    return tuple((name, each.shape, each.astype("<i2").tobytes()) for name, each in arrays.items())


def thawed(weights: Weights) -> dict[str, NDArray[np.int16]]:
    return {name: np.frombuffer(values, "<i2").reshape(shape) for name, shape, values in weights}


@lru_cache(maxsize=4)
def native_network(weights: Weights) -> Network:
    arrays = thawed(weights)
    if "version" not in arrays or arrays["version"].tolist() not in ([1], [2]):
        raise ValueError("its network takes other inputs than this release gives")
    return Network(arrays)


@dataclass(frozen=True)
class Taste:
    """What examples taught under learned costs."""

    radius: float  # Their typical one, in the unit of `made_for`. Use `radius_on` to read it.
    sign: int  # 1 if they are bright, -1 if dark, and else 0.
    channel: tuple[float, ...]
    hinted: bool  # Whether the network is told the radius when it outlines. Only in version 2.
    network: Weights | None  # None if outlines are to stay as they are.
    made_for: Calibration | None = None  # The examples' voxel size. Release 0.2.0 stored none.
    sizes: tuple[float, ...] = (1.0, 1.0)  # The radii of small and large ones, over `radius`.
    inner_channel: tuple[float, ...] | None = None  # If they had two outlines.

    def radius_on(self, image: Calibration) -> float:
        """Return the radius in an image's unit, or raise ValueError if it does not convert."""
        own = self.made_for
        if own is None or (own.spacing == image.spacing and not (own.unit and image.unit)):
            return self.radius
        if own.counted:  # The objects keep their number of voxels.
            sizes = image.spacing[-len(own.spacing) :]
            return tidy(self.radius * math.prod(sizes) ** (1 / len(sizes)))
        try:
            return tidy(self.radius * own.factor_to(image))
        except ValueError:
            has = "no voxel size" if image.counted else f"voxels of {image.size_text()}"
            raise ValueError(
                f"the model was learned on voxels of {own.size_text()}, and its sizes cannot be "
                f"converted for an image with {has}; give the image's voxel size in the same "
                "unit, or learn a model on this image"
            ) from None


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
    summary : str
        One line on what was measured, before learning and after.

    Examples
    --------
    >>> Model().save("model.json")
    >>> Settings(model=Model.load("model.json")).model.examples
    0
    """

    examples: int = 0
    warnings: tuple[str, ...] = field(default=(), compare=False)
    # Under classic costs: the appearance that suited the examples best, and each surface's lesson.
    _appearance: str = field(default="auto", repr=False)
    _lessons: tuple[tuple[str, Lesson], ...] | None = field(default=None, repr=False)
    _taste: Taste | None = field(default=None, repr=False)
    _seen: tuple[str, ...] = field(default=(), repr=False)  # A short hash of each example.
    summary: str = field(default="", compare=False, kw_only=True)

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

    def _converted(self, image: Calibration, resized: Calibration | None = None) -> "Model":
        """Return it with its sizes in an image's unit, or as it is if they do not convert.

        If that image's voxel size has been corrected to `resized`, they stay as many pixels.
        """
        if self._taste is None:
            return self
        try:
            radius = self._taste.radius_on(image)
        except ValueError:  # It is refused if and when its sizes are needed.
            return self
        if resized is not None:
            radius, image = radius * resized.spacing[-1] / image.spacing[-1], resized
        return replace(self, _taste=replace(self._taste, radius=radius, made_for=image.voxel))

    def _lesson(self, look: Look, solid: bool, inner: bool) -> Lesson | None:
        return dict(self._lessons or ()).get(lesson_name(look, solid, inner))

    def _to_json(self) -> dict[str, Any]:
        """Classic lessons keep version 1, which means classic costs."""
        version = 1 if self._classic else VERSION
        stored: dict[str, Any] = {"format": FORMAT, "version": version, "examples": self.examples}
        if self._lessons is not None:
            lessons = {name: [list(stage) for stage in lesson] for name, lesson in self._lessons}
            return stored | {"appearance": self._appearance, "weights": lessons}
        taste, stored["summary"] = self._taste, self.summary
        if taste and taste.made_for:
            stored["voxel"] = {"spacing": taste.made_for.spacing, "unit": taste.made_for.unit}
        stored["taste"], stored["seen"] = taste and _stored_taste(taste), " ".join(self._seen)
        stored["weights"] = taste and taste.network and _stored_weights(taste.network)
        return stored | {"checksum": checksum(stored)}

    @classmethod
    def _from_json(cls, stored: Any) -> "Model":
        if newer := check_header(stored, FORMAT, VERSION):
            raise ValueError(f"it {newer}")
        has_checksum = stored["version"] > 2 or "checksum" in stored
        if has_checksum and stored.get("checksum") != checksum(stored):
            raise ValueError("it is damaged, or was edited: its checksum does not match")
        examples, appearance, weights = map(stored.get, ("examples", "appearance", "weights"))
        if type(examples) is not int or examples < 0:
            raise ValueError(f"examples is {examples!r}")
        if stored["version"] > 1:
            if "taste" not in stored:
                raise ValueError("it has no taste")
            if stored["taste"] is None:
                return cls(examples)
            made_for = Calibration.from_json(stored["voxel"]) if "voxel" in stored else None
            taste = _checked_taste(stored["taste"], weights)
            summary, seen = (str(stored.get(name, "")) for name in ("summary", "seen"))
            taste = replace(taste, made_for=made_for)
            return cls(examples, _taste=taste, _seen=tuple(seen.split()), summary=summary)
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


def checksum(stored: Mapping[str, Any]) -> str:
    """Of all else in a stored model, whatever its layout and the order of its keys."""
    rest = {name: value for name, value in stored.items() if name != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def _stored_taste(taste: Taste) -> dict[str, Any]:
    stored = {name: getattr(taste, name) for name in TASTE_KEYS}
    return {name: list(each) if type(each) is tuple else each for name, each in stored.items()}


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
        given: dict[str, Any] = {
            name: tuple(each) if type(each) is list else each
            for name, each in stored.items()
            if name in TASTE_KEYS
        }
        taste = Taste(**given, network=network)
        inner = taste.channel if taste.inner_channel is None else taste.inner_channel
        if taste.network is not None:
            native_network(taste.network)
        checks = {
            "radius": finite(taste.radius) and taste.radius > 0,
            "sign": taste.sign in (-1, 0, 1),
            "channel": all(map(finite, taste.channel)) and any(taste.channel),
            "inner_channel": all(map(finite, inner))
            and any(inner)
            and len(inner) == len(taste.channel),
            "sizes": len(taste.sizes) == 2
            and all(finite(each) and each > 0 for each in taste.sizes),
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
