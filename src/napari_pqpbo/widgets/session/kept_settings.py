"""The settings that go on from one image to the next."""

from dataclasses import dataclass, fields, replace
from typing import Any

from napari_pqpbo import Settings
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.widgets.session.editor import Editor


@dataclass(frozen=True)
class KeptSettings:
    settings: Settings
    made_for: Calibration
    channels: int

    @classmethod
    def of(cls, editor: Editor) -> "KeptSettings":
        """A channel that a search chose says nothing of what the user wants in another image."""
        chosen, image = editor.chosen, editor.inputs.image
        if chosen.channel == editor.searched_channel:
            chosen = replace(chosen, channel=None)
        return cls(chosen, image.calibration, image.channels)

    def give(self, editor: Editor) -> None:
        """Start a new image with those that suit it, and tell which those are."""
        kept, left = {}, []
        for each in fields(Settings):
            if (value := getattr(self.settings, each.name)) != each.default:
                try:
                    kept[each.name] = self._suited(each.name, value, editor)
                except ValueError:
                    left.append(each.metadata["label"])
        editor.first_settings = Settings(**kept)
        if left:
            editor.say(
                f"These settings do not suit this image, and went back: {', '.join(left)}.",
                "warning",
            )
        if names := [each.metadata["label"] for each in fields(Settings) if each.name in kept]:
            editor.say(f"These settings were kept: {', '.join(names)}.")

    def _suited(self, name: str, value: Any, editor: Editor) -> Any:
        """Return a setting's value for the editor's image, or raise ValueError."""
        image, before = editor.inputs.image, self.made_for
        same_channels = image.channels == self.channels
        if name == "model":
            before.factor_to(image)  # It raises unless the model's sizes convert.
            suits = same_channels and image.space == before.space
        else:
            suits = same_channels if name.endswith("channel") else True
            suits &= name != "shape" or len(image.space) == 3
        if not suits:
            raise ValueError(name)
        return getattr(settings_for(image, Settings(**{name: value}), before), name)
