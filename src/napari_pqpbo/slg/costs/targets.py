"""What the network is asked to outline: in which channels, with which look, and which part."""

from enum import IntEnum

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.costs.common import weights
from napari_pqpbo.slg.settings import Settings

# Each appearance as Hint in native/columns/costs/network/features.hpp: filled, and rim.
HINTS = {
    "auto": (0, 0),
    "bright": (1, 0),
    "dark": (-1, 0),
    "bright_rim": (0, 1),
    "dark_rim": (0, -1),
    "foreground_probability": (1, 0),
    "boundary_probability": (0, 1),
}
MOST_CHANNELS = 4  # The sum of more is no evidence of anything, and is slow to read.


class Part(IntEnum):
    """An object's only outline, or one of its two. As Part in features.hpp."""

    ONLY = 0
    OUTER = 1
    INNER = 2


def parts(settings: Settings) -> list[Part]:
    """The part of each surface, the outer first."""
    return [Part.OUTER, Part.INNER] if settings.surfaces == 2 else [Part.ONLY]


def mixes(volume: ImageVolume, settings: Settings, part: Part) -> tuple[Floats, Floats]:
    """Return the weights of the channels that show a part, and of those that are its evidence.

    The outer and the inner channel are each other's evidence, but see `target`. Otherwise it is the
    sum of the channels that are left out, or else a picture's blue. It may be empty.
    """
    mix = other = weights(settings.channel, volume, "channel")
    if settings.inner_channel is not None:
        other = weights(settings.inner_channel, volume, "inner_channel")
    if part == Part.INNER:
        mix, other = other, mix
    if (mix != other).any():
        return mix, other
    if len(mix) > MOST_CHANNELS or (mix.all() and len(mix) != 3):
        return mix, np.empty(0)
    return mix, np.eye(len(mix))[-1] if mix.all() else (mix == 0).astype(float)


def target(
    volume: ImageVolume, settings: Settings, part: Part, radius: float, own: bool = False
) -> _native.Target:
    """`radius` is the object's `own`, or a typical one, in the engine's unit; 0 says nothing."""
    filled, rim = HINTS[settings.appearance]
    if part == Part.INNER:  # A rim around the whole also tells of the inner part, as myelin does.
        filled = HINTS[settings.inner_appearance][0]
    mix, evidence = (volume.gain * each for each in mixes(volume, settings, part))
    if part == Part.INNER and not mix @ mixes(volume, settings, Part.OUTER)[0]:
        # In a stain of its own it is the only object. Shown the cell too, the network
        # may take a large nucleus for that.
        part, evidence = Part.ONLY, np.empty(0)
    if part == Part.ONLY and rim and settings.shape == "tube":
        part = Part.OUTER  # A fibre's rim is its sheath, which belongs to it.
    return _native.Target(mix, evidence, filled, rim, radius, own, part)
