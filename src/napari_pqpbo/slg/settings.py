"""The settings of a segmentation, and the source of the widget's fields and the command's flags."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, TypeVar

from napari_pqpbo.measuring.filters import Condition
from napari_pqpbo.slg.appearances import APPEARANCES
from napari_pqpbo.slg.model import Model

Channel = int | tuple[float, ...] | None
OF_THE_TABLE = ("ring", "keep")  # The settings that no outline depends on.
_Number = TypeVar("_Number", int, float)


def _setting(default: object, kind: str, label: str, help: str, **limits: object) -> Any:
    """A field whose metadata says how to check it, and how to show it to a user.

    `kind` is choice, length, number, count, switch, channel, conditions or model. `limits` holds
    `choices`, or `least` and `most`, or `positive`. A default of None makes None a valid value.
    """
    return field(default=default, metadata={"kind": kind, "label": label, "help": help, **limits})


@dataclass(frozen=True)
class Settings:
    """How to outline objects. Give the fields by name. Lengths are in the unit of `spacing`.

    A setting left at None or "auto" is chosen for each object, or estimated from the clicks.
    `Segmentation.settings` holds the estimates, and gives the same result when passed back.
    docs/settings.md describes each field.

    Examples
    --------
    >>> Settings(appearance="bright_rim", surfaces=2).surfaces
    2
    """

    appearance: str = _setting(
        "auto",
        "choice",
        "Objects look",
        "auto lets each object be bright or dark, filled or rimmed. "
        "A rim is an envelope, a membrane, a wall or myelin. Choose a probability "
        "for a map from another tool such as ilastik.",
        choices=APPEARANCES,
    )
    shape: str = _setting(
        "blob",
        "choice",
        "Shape",
        "A blob, such as a nucleus or a cell, needs one click. "
        "A tube, such as a nerve fibre in 3D, is followed from one click, or along a line.",
        choices=("blob", "tube"),
    )
    surfaces: int = _setting(
        1,
        "choice",
        "Outlines per object",
        "2 finds an inner outline within the outer one: axon and myelin, or nucleus and cell. "
        "Click in the inner part.",
        choices=(1, 2),
    )
    max_radius: float | None = _setting(
        None,
        "length",
        "Search radius",
        "No outline lies further than this from its object's middle. "
        "Raise it if large objects are cut short.",
        positive=True,
    )
    rays: int | None = _setting(
        None,
        "count",
        "Rays",
        "Points on each outline (for a tube, around it). More follow finer detail, more slowly.",
        least=8,
        most=20_000,
    )
    steps: int | None = _setting(
        None,
        "count",
        "Steps",
        "Places along each ray where the outline may lie. More are more exact, and slower.",
        least=4,
        most=1000,
    )
    model: Any = _setting(
        None, "model", "Model", "What was learned from your own example outlines."
    )
    radius: float | None = _setting(
        None,
        "length",
        "Typical radius",
        "The radius of a typical object, for classic costs and for finding objects. "
        "Each object's own size is still measured.",
        positive=True,
    )
    smoothness: float = _setting(
        1.0,
        "number",
        "Smoothness",
        "Higher gives rounder outlines that ignore noise. Lower follows every bump.",
        least=0.0,
        most=20.0,
    )
    max_jump: int | None = _setting(
        None,
        "count",
        "Largest jump",
        "The most steps by which an outline may move in or out between neighbouring rays.",
        least=1,
        most=1000,
    )
    gap: float = _setting(
        0.0,
        "length",
        "Gap between objects",
        "The least distance between neighbouring objects. At 0 they may touch.",
        least=0.0,
    )
    exclusion: bool = _setting(
        True,
        "switch",
        "Keep objects apart",
        "Outline neighbours together, so that they never overlap. "
        "When off, each is outlined alone and shared pixels go to the one they lie deeper in.",
    )
    min_wall: float | None = _setting(
        None,
        "length",
        "Thinnest wall",
        "With two outlines, the least distance from the inner to the outer one.",
        least=0.0,
    )
    max_wall: float | None = _setting(
        None,
        "length",
        "Thickest wall",
        "With two outlines, the greatest distance from the inner to the outer one.",
        positive=True,
    )
    channel: Channel = _setting(
        None,
        "channel",
        "Channel",
        "The channel that shows the objects, counted from 0, or one weight for each channel. "
        "By default, the mix of channels in which the clicked objects stand out most.",
    )
    inner_channel: Channel = _setting(
        None,
        "channel",
        "Inner channel",
        "With two outlines, the channel that shows the inner part, such as a nuclear stain.",
    )
    inner_appearance: str = _setting(
        "auto",
        "choice",
        "Inner part looks",
        "With two outlines, whether the inner part is brighter or darker than what surrounds it.",
        choices=("auto", "bright", "dark"),
    )
    costs: str = _setting(
        "auto",
        "choice",
        "Costs",
        "What tells an outline from its surroundings. Learned costs come from a small network, and "
        "are more often right. Classic costs are faster, and also serve maps of "
        "boundaries. auto takes learned costs wherever they apply.",
        choices=("auto", "learned", "classic"),
    )
    ring: float | None = _setting(
        None,
        "length",
        "Ring",
        "Also measure a ring of this width around each object, such as the cytoplasm around a "
        "nucleus. It changes no outline.",
        positive=True,
    )
    keep: tuple[str, ...] = _setting(
        (),
        "conditions",
        "Filter",
        'Conditions on the table, such as "area >= 20; not cut_by_border". Objects that fail one '
        "are left out of tables and exported files. It changes no outline.",
    )
    # The name and value of each setting that a run estimated, and nobody asked for. It is no
    # field, but `dataclasses.replace` passes it on. See `estimated_names`.
    _estimates: InitVar[tuple[tuple[str, object], ...]] = ()

    def __post_init__(self, _estimates: tuple[tuple[str, object], ...]) -> None:
        object.__setattr__(self, "_estimates", _estimates)
        for setting in fields(self):
            value = getattr(self, setting.name)
            if value is not setting.default:
                checked = _checked(setting.name, value, setting.metadata)
                object.__setattr__(self, setting.name, checked)
        if self.min_wall is not None and self.max_wall is not None:
            _require_order("min_wall", self.min_wall, "max_wall", self.max_wall)
        if self.min_wall is not None and self.max_radius is not None:
            _require_order("min_wall", self.min_wall, "max_radius", self.max_radius)


def known(value: _Number | None) -> _Number:
    """Return a setting that must have been estimated by now, with None ruled out for mypy."""
    assert value is not None
    return value


def with_table_of(settings: Settings, other: Settings | type[Settings] = Settings) -> Settings:
    """Return the settings with the other's ring and filter; by default, with none."""
    values: dict[str, Any] = {name: getattr(other, name) for name in OF_THE_TABLE}
    same = all(getattr(settings, name) == value for name, value in values.items())
    return settings if same else replace(settings, **values)


def estimated_names(settings: Settings) -> list[str]:
    """The settings that still hold the value that a run estimated for them."""
    estimates = vars(settings).get("_estimates", ())
    return [name for name, value in estimates if getattr(settings, name) == value]


def with_estimated(settings: Settings, names: Iterable[str]) -> Settings:
    """Return the same settings, of which just these count as estimated."""
    return replace(settings, _estimates=tuple((name, getattr(settings, name)) for name in names))


def as_asked(settings: Settings) -> Settings:
    """Return the settings with every estimate left open again."""
    defaults: dict[str, Any] = {name: getattr(Settings, name) for name in estimated_names(settings)}
    return replace(settings, **defaults, _estimates=())


def checked_settings(settings: Settings | None) -> Settings:
    """Check a `settings` argument. None means the defaults."""
    if settings is not None and not isinstance(settings, Settings):
        raise TypeError(f"settings must be a Settings or None, not {type(settings).__name__}")
    return settings or Settings()


def settings_to_json(settings: Settings) -> dict[str, Any]:
    stored = {field.name: getattr(settings, field.name) for field in fields(settings)}
    stored = {name: value for name, value in stored.items() if value or name not in OF_THE_TABLE}
    return {**stored, "model": settings.model and settings.model._to_json()}


def settings_from_json(stored: Mapping[str, Any], version: int) -> Settings:
    """`version` is that of the file that holds them. Version 1 knew only classic costs."""
    model = None if stored.get("model") is None else Model._from_json(stored["model"])
    implied = {"costs": "classic"} if version == 1 else {}
    return Settings(**{**implied, **stored, "model": model})


def _require_order(low_name: str, low: float, high_name: str, high: float) -> None:
    if low > high:
        raise ValueError(f"{low_name} ({low:g}) must not exceed {high_name} ({high:g})")


def _checked(name: str, value: Any, rules: Mapping[str, Any]) -> object:
    """The value as a plain Python one, or an error that names the setting."""
    kind = rules["kind"]
    if kind == "choice":
        choices = rules["choices"]
        if not isinstance(value, str | Integral) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
        return choices[choices.index(value)]
    if kind == "switch":
        if value not in (True, False):
            raise TypeError(f"{name} must be True or False, not {value!r}")
        return bool(value)
    if kind == "channel":
        return _checked_channel(name, value)
    if kind == "conditions":
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all(isinstance(x, str) for x in texts):
            raise TypeError(f'{name} must be texts such as ["area >= 20"], not {value!r}')
        parts = (part for text in texts for part in text.split(";") if part.strip())
        return tuple(str(Condition.parse(part)) for part in parts)
    if kind == "model":
        if not isinstance(value, Model):
            raise TypeError(f"model must come from learn or Model.load, not be {value!r}")
        return value
    return _checked_number(name, value, rules)


def _checked_number(name: str, value: Any, rules: Mapping[str, Any]) -> float:
    whole = rules["kind"] == "count"
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        raise TypeError(f"{name} must be a {'whole ' if whole else ''}number, not {value!r}")
    number = int(value) if isinstance(value, Integral) and whole else float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if rules.get("positive") and number <= 0:
        raise ValueError(f"{name} must be above 0, not {number}")
    if number < rules.get("least", -math.inf):
        raise ValueError(f"{name} must be at least {rules['least']}, not {number}")
    if number > rules.get("most", math.inf):
        raise ValueError(f"{name} must be at most {rules['most']}, not {number}")
    return number


def _checked_channel(name: str, value: Any) -> Channel:
    if isinstance(value, Integral):
        if value < 0:
            raise ValueError(f"{name} is counted from 0, so cannot be {value}")
        return int(value)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise TypeError(f"{name} must be a channel's number or a weight for each, not {value!r}")
    weights = tuple(_checked_number(f"a weight in {name}", w, {"kind": "number"}) for w in value)
    if not any(weights):
        raise ValueError(f"{name} needs a weight that is not 0")
    return weights
