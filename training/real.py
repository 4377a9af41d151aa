"""Crops of real labelled images, changed enough that none is seen twice."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from skimage.measure import label

from training.camera import cropped, photographed, rescaled
from training.labelled import Labelled, read_set
from training.noise import Random, blurred

# Each set's share of the real images, in 2D and in 3D. A volume's slices serve in 2D.
SHARES = {
    "nuclei2d": (30, 0),
    "nuclei2d, colour": (27, 0),
    "nerves2d": (6, 0),
    "particles2d": (10, 0),
    "fibroblast_phase2d": (7, 0),
    "yeast2d": (1.5, 0),
    "embryo3d": (1, 20),
    "blastocyst_dapi": (7, 22),
    "blastocyst_lamin": (2, 16),
    "walls3d": (2.5, 16),
    "organoid_nuclei3d": (2, 11),
    "organoid_cells3d": (1.5, 11),
    "synthetic3d": (0.5, 5),
}
SIDE = {2: 220, 3: 110}  # Of a crop, in the finest spacing.


class RealImages:
    def __init__(self, data: Path) -> None:
        self._sets: dict[str, list[Labelled]] = {}
        for name in SHARES:
            for made in read_set(data / name) if (data / name).is_dir() else ():
                colour = made.image.ndim > made.labels.ndim
                self._sets.setdefault(name + ", colour" * colour, []).append(made)
        if not self._sets:
            raise ValueError(f"{data} holds none of the sets {', '.join(SHARES)}")
        # The last image of the nerves is kept back, to compare costs on.
        self._sets.get("nerves2d", [None]).pop()

    def draw(self, random: Random, ndim: int) -> Labelled:
        images = self._sets[random.pick({name: SHARES[name][ndim - 2] for name in self._sets})]
        made = images[random.integers(len(images))]
        zoom = random.scale(0.6, 2 if ndim == 2 else 1.4) if random.chance(0.7) else 1
        sides = SIDE[ndim] / zoom / made.spacing * random.scale(1, 2.2 if ndim == 2 else 1.1)
        if ndim < made.labels.ndim:
            sides[0] = 1
        elif ndim == 3 and random.chance(0.08):
            sides[0] = random.integers(2, 6)
        made = _grey(cropped(made, random, sides), random)
        if ndim < made.labels.ndim:
            pieces = label(made.labels[0]).astype(np.uint16)
            made = Labelled(made.image[0], pieces, np.ones(2), made.appearance)
        factors = np.full(ndim, float(zoom))
        if ndim == 3:
            factors[0] = 1 if random.chance(0.6) else random.scale(min(made.spacing[0] / 4, 1), 1)
        made = rescaled(made, factors * np.exp(random.normal(size=ndim) * 0.03 * (factors != 1)))
        if ndim == 2 and random.chance(0.5):  # A stretch that the spacing does not tell of.
            stretch = random.scale(1, 1.6) ** (0.5 * random.permutation([-1, 1]))
            made = rescaled(made, stretch)
        if ndim == 2:
            made = replace(made, spacing=np.ones(2))
        if random.chance(0.25):
            made = replace(made, image=blurred(made.image, random.between(0, 1.4) / made.spacing))
        return photographed(made, random, 0.6) if random.chance(0.55) else made


def _grey(made: Labelled, random: Random) -> Labelled:
    image, appearance = made.image.astype(np.float32), made.appearance
    if image.ndim > made.labels.ndim:
        image = image[..., :3] @ random.dirichlet([1.8, 0.5, 0.4]).astype(np.float32)
    inside = made.labels > 0
    if appearance == "auto" and inside.any() and not inside.all():
        contrast = (np.median(image[inside]) - np.median(image[~inside])) / (image.std() + 1e-9)
        appearance = "auto" if abs(contrast) < 0.8 else "bright" if contrast > 0 else "dark"
    return replace(made, image=image, appearance=appearance)
