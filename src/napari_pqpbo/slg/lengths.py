"""Converting the lengths in settings to the unit of the image that they are used on."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import tidy
from napari_pqpbo.measuring import filters
from napari_pqpbo.slg.settings import Settings

LENGTHS = tuple(field.name for field in fields(Settings) if field.metadata["kind"] == "length")


def settings_for(
    image: Calibration,
    settings: Settings,
    made_for: Calibration | None = None,
    typed: Mapping[str, str] | None = None,
) -> Settings:
    """Return settings whose lengths are in the unit of `image`, or raise ValueError.

    `made_for` is the image that their lengths refer to, if it is another. `typed` overrides
    lengths by name, as the user typed them: "2", "500 nm" or "4 px". A model's sizes are converted
    too.
    """
    lengths: dict[str, Any] = {}
    for name in LENGTHS:
        try:
            if typed and name in typed:
                lengths[name] = image.length(typed[name])
            elif made_for and (length := getattr(settings, name)):
                factor = made_for.factor_to(image)
                lengths[name] = length if factor == 1 else tidy(length * factor)
        except ValueError as error:
            raise ValueError(f"the setting {name}: {error}") from None
    if made_for and filters.have_unit(settings.keep):
        try:
            lengths["keep"] = filters.scaled(settings.keep, made_for.factor_to(image))
        except ValueError as error:
            raise ValueError(f"the setting keep: {error}") from None
    if model := settings.model:
        # A model of release 0.2.0 has no voxel size of its own, but the file around it has.
        model = model._converted(made_for) if made_for else model
        lengths["model"] = model._converted(image)
    return replace(settings, **lengths)
