"""What examples have in common, which tells a search what to find."""

from contextlib import suppress

import numpy as np

from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.common import rounded, weights
from napari_pqpbo.slg.finding.candidates import described
from napari_pqpbo.slg.finding.ranking import polarity, sign_of
from napari_pqpbo.slg.learning.patches import Patch
from napari_pqpbo.slg.model import Model, Taste
from napari_pqpbo.slg.settings import Settings

MEASURED = 24  # Examples that tell whether the objects are bright or dark.


def taste_of(patches: list[Patch], settings: Settings, earlier: Model) -> Taste:
    """With no network yet. The examples of an `earlier` model count too."""
    volume, voxel = patches[0].volume, patches[0].volume.calibration.voxel
    mix, looks = weights(settings.channel, volume, "channel"), []
    examples = [(patch, label) for patch in patches for label in patch.own]
    for patch, label in examples[:: -(-len(examples) // MEASURED)]:
        shape = ellipsoids.of_voxels(np.argwhere(patch.labels == label), patch.volume)
        looks.append(polarity(described(patch.volume, shape[None]), mix)[0])
    sign = sign_of(*np.quantile(looks, [0.1, 0.9]))

    radii = [each.radii * each.volume.calibration.factor_to(voxel) for each in patches]
    least, radius, most = np.quantile(np.concatenate(radii), [0.05, 0.5, 0.95])
    if old := earlier._taste:
        sign *= sign == old.sign
        with suppress(ValueError):  # Sizes in a unit that does not convert say nothing here.
            known = old.radius_on(voxel)
            least, most = min(least, known * old.sizes[0]), max(most, known * old.sizes[1])
            share = earlier.examples / (earlier.examples + len(examples))
            radius = known**share * radius ** (1 - share)
    inner = None
    if settings.surfaces == 2:
        inner = tuple(weights(settings.inner_channel, volume, "inner_channel").tolist())
    sizes = rounded(least / radius), rounded(most / radius)
    return Taste(rounded(radius), sign, tuple(mix.tolist()), False, None, voxel, sizes, inner)
