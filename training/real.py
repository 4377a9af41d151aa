"""Crops of real labelled images, changed enough that none is seen twice."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skimage.measure import label

from training.camera import cropped, photographed, rescaled, split_colours
from training.labelled import Labelled, read_set
from training.noise import Random, blurred


class Use(NamedTuple):
    shares: tuple[float, float]  # Of the real images, in 2D and in 3D. Slices serve in 2D.
    zoom: float = 1  # The middle of the range by which its images are enlarged.
    crowding: float = 0  # The share of its 2D crops into which more of their objects are pasted.


SETS = {
    "nuclei2d": Use((18, 0), crowding=0.3),
    "nuclei2d, colour": Use((13, 0), crowding=0.12),
    "tissue_nuclei2d": Use((12, 0), 0.8, crowding=0.3),
    "spleen2d": Use((10, 0), 0.7),
    "nerves2d": Use((5.5, 0)),
    "nerves_tem2d": Use((3.5, 0), 0.35),
    "axons_tem2d": Use((2.5, 0), 0.5),
    "chloroplasts2d": Use((2, 0), 0.5),
    "chip_ecoli2d": Use((2.5, 0), 1.5),
    "particles2d": Use((7, 0), 0.8),
    "fibroblast_phase2d": Use((9, 0), 0.8, crowding=0.2),
    "yeast2d": Use((1.5, 0), 1.2),
    "embryo3d": Use((1, 22)),
    "blastocyst_dapi": Use((4.5, 22)),
    "blastocyst_lamin": Use((1.5, 13)),
    "walls3d": Use((2, 15)),
    "organoid_nuclei3d": Use((1.5, 11)),
    "organoid_cells3d": Use((1.5, 12)),
    "synthetic3d": Use((0.5, 5)),
}
ONE_VOLUME = (
    "blastocyst_dapi",
    "blastocyst_lamin",
)  # Each serves as a second channel of the other.
SIDE = {2: 190, 3: 100}  # Of a crop, in the finest spacing.


class RealImages:
    def __init__(self, data: Path) -> None:
        self._sets: dict[str, list[Labelled]] = {}
        for name in SETS:
            for made in read_set(data / name) if (data / name).is_dir() else ():
                apart = made.image.ndim > made.labels.ndim and f"{name}, colour" in SETS
                self._sets.setdefault(name + ", colour" * apart, []).append(made)
        if not self._sets:
            raise ValueError(f"{data} holds none of the sets {', '.join(SETS)}")
        if all(name in self._sets for name in ONE_VOLUME):
            [one], [other] = (self._sets[name] for name in ONE_VOLUME)
            self._sets[ONE_VOLUME[0]].append(replace(one, second=other.image))
            self._sets[ONE_VOLUME[1]].append(replace(other, second=one.image))

    def draw(self, random: Random, ndim: int) -> Labelled:
        name = random.pick({name: SETS[name].shares[ndim - 2] for name in self._sets})
        made = self._sets[name][random.integers(len(self._sets[name]))]
        zoom = SETS[name].zoom
        zoom *= random.scale(0.6, 2 if ndim == 2 else 1.4) if random.chance(0.7) else 1
        sides = SIDE[ndim] / zoom / made.spacing * random.scale(1, 2 if ndim == 2 else 1.1)
        if ndim < made.labels.ndim:
            sides[0] = 1
        elif ndim == 3 and random.chance(0.08):
            sides[0] = random.integers(2, 6)
        colour = made.image.ndim > made.labels.ndim
        made = _with_appearance(_channels(cropped(made, random, sides), random))
        made = _resized(_sliced(made) if ndim < made.labels.ndim else made, random, zoom)
        if ndim == 2 and random.chance(SETS[name].crowding):
            made = _crowded(made, random)
        if random.chance(0.25):
            blur = random.between(0, 1.4) / made.spacing
            made = made.with_channels(lambda image: blurred(image, blur))
        if made.second is None and random.chance(0.06):  # Other objects are a misleading channel.
            made = replace(made, second=np.flip(made.image).copy())
        return photographed(made, random, 0.6, colour) if random.chance(0.55) else made


def _channels(made: Labelled, random: Random) -> Labelled:
    """Floating-point channels. Colours are first changed as another stain would change them."""
    made = made.with_channels(lambda image: image.astype(np.float32))
    if made.image.ndim == made.labels.ndim:
        return made
    colours = np.moveaxis(made.image[..., :3], -1, 0)
    mixing = np.eye(3) + random.normal(size=(3, 3)) * 0.12 * random.chance(0.7)
    logs = np.log((colours + 4) / (colours.max() + 4))
    image, second = split_colours(np.exp(np.tensordot(mixing.astype(np.float32), logs, 1)), random)
    return replace(made, image=image, second=second if random.chance(0.75) else None)


def _with_appearance(made: Labelled) -> Labelled:
    """Call the objects bright or dark if they clearly are, and their set does not say."""
    image, inside = made.image[..., ::2, ::2], made.labels[..., ::2, ::2] > 0
    if made.appearance != "auto" or inside.all() or not inside.any():
        return made
    contrast = (np.median(image[inside]) - np.median(image[~inside])) / (image.std() + 1e-9)
    return replace(
        made, appearance="auto" if abs(contrast) < 0.8 else "bright" if contrast > 0 else "dark"
    )


def _crowded(made: Labelled, random: Random) -> Labelled:
    """Paste mirrored and shifted copies of a 2D image's objects wherever they hide little."""
    source, shape = made, made.labels.shape
    sizes = np.bincount(source.labels.ravel())
    for _ in range(random.integers(2, 7)):
        rows, columns = (
            (np.arange(size) * random.choice([-1, 1]) + random.integers(size)) % size
            for size in shape
        )
        copy = source.part(rows).part((slice(None), columns))
        hiding = np.bincount(copy.labels[made.labels > 0], minlength=len(sizes))
        fits = hiding <= 0.2 * sizes
        # The shift wraps round, so objects that either image's border cuts are left out.
        fits[0] = False
        for each in (source.labels, copy.labels):
            fits[each[[0, -1]]] = fits[each[:, [0, -1]]] = False
        pasted = fits[copy.labels]
        weight = np.minimum(blurred(pasted, 0.9) * 1.3, 1)
        labels = np.where(pasted, label(copy.labels * pasted) + made.labels.max(), made.labels)
        made = replace(
            made,
            image=made.image + (copy.image - made.image) * weight,
            labels=labels.astype(np.uint16),
        )
        if made.second is not None and copy.second is not None:
            made = replace(made, second=made.second + (copy.second - made.second) * weight)
    return made


def _sliced(made: Labelled) -> Labelled:
    """A volume of one slice as a 2D image, in which each connected piece is an object."""
    made = replace(made.part(0), spacing=np.ones(2))
    return replace(made, labels=label(made.labels).astype(np.uint16))


def _resized(made: Labelled, random: Random, zoom: float) -> Labelled:
    ndim = made.labels.ndim
    factors = np.full(ndim, float(zoom))
    if ndim == 3:
        factors[0] = 1 if random.chance(0.6) else random.scale(min(made.spacing[0] / 4, 1), 1)
    factors *= np.exp(random.normal(size=ndim) * 0.03 * (factors != 1))
    if ndim == 3:
        return rescaled(made, factors)
    if random.chance(0.5):  # A stretch that the spacing does not tell of.
        factors *= random.scale(1, 1.6) ** (0.5 * random.permutation([-1, 1]))
    return replace(rescaled(made, factors), spacing=np.ones(2))
