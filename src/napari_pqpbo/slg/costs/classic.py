"""Classic costs: a table of constants for each look of a surface."""

from napari_pqpbo import _native
from napari_pqpbo._native import Look
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.slg.costs.common import is_solid, scene_settings, weights
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings, known

# Rays of the first, cheap looks at an object, on a circle and on a sphere.
PROBE_RAYS = {False: 16, True: 32}
ROUGH_RAYS = {False: 28, True: 80}

WITHOUT_MODEL = "leave the model out, or learn another"

# For each appearance: its look, and the sign that makes the inside bright.
LOOKS = {
    "auto": (Look.filled, 1),
    "bright": (Look.filled, 1),
    "dark": (Look.filled, -1),
    "bright_rim": (Look.rim, -1),
    "dark_rim": (Look.rim, 1),
    "foreground_probability": (Look.foreground, 1),
    "boundary_probability": (Look.boundary, -1),
}


def is_sheathed(settings: Settings) -> bool:
    """Whether the two surfaces are the two sides of one thick rim, as those of myelin are."""
    apart = settings.inner_channel is not None and settings.inner_channel != settings.channel
    return (
        settings.surfaces == 2
        and LOOKS[settings.appearance][0] in (Look.rim, Look.boundary)
        and not apart
    )


def looks(volume: ImageVolume, settings: Settings) -> list[tuple[Look, int]]:
    """The look and sign of each surface, the outer first."""
    look, sign = LOOKS[settings.appearance]
    if is_sheathed(settings):
        return [(Look.sheath, -sign), (Look.core, sign)]
    inner = (Look.foreground, 1) if look == Look.foreground else LOOKS[settings.inner_appearance]
    both = [(look, sign), inner][: settings.surfaces]
    return [(refined(*each, volume), each[1]) for each in both]


def refined(look: Look, sign: int, volume: ImageVolume) -> Look:
    """Return the look `stained` for dark objects in a colour photograph, and else `look`.

    Objects that absorb light are blurred differently from those that give it off.
    """
    stained = look == Look.filled and sign < 0 and volume.flat and volume.channels in (3, 4)
    return Look.stained if stained else look


def check_lessons(volume: ImageVolume, settings: Settings) -> None:
    """Raise ValueError if a classic model holds nothing for objects like these."""
    model, look, solid = settings.model, looks(volume, settings)[0][0], is_solid(volume, settings)
    if not (model and model._classic) or model._lesson(look, solid, False) is not None:
        return
    if model._lesson(look, not solid, False) is not None:
        kinds = "2D objects or tubes", "blobs in 3D"
        cause = f"{kinds[not solid]}, and not for {kinds[solid]}"
    else:
        cause = "another appearance, number of outlines or kind of image"
    raise ValueError(f"the model was learned for {cause}; {WITHOUT_MODEL}")


def native_costs(volume: ImageVolume, settings: Settings) -> _native.ClassicCosts:
    solid = is_solid(volume, settings)
    mixes = [weights(settings.channel, volume, "channel")] * 2
    if settings.inner_channel is not None:
        mixes[1] = weights(settings.inner_channel, volume, "inner_channel")
    appearances = [
        _native.SurfaceAppearance(
            look,
            sign * volume.gain * mixes[k],
            solid,
            (settings.model and settings.model._lesson(look, solid, k > 0)) or (),
        )
        for k, (look, sign) in enumerate(looks(volume, settings))
    ]
    return _native.ClassicCosts(
        scene_settings(volume, settings, settings.surfaces),
        appearances,
        ray_set(ROUGH_RAYS[solid], solid).native,
        ray_set(PROBE_RAYS[solid], solid).native,
        volume.length(known(settings.radius)),
    )
