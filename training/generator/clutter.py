"""What images show that is no object: dirt, edges, shading, captions, and useless channels."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from training.camera import compressed, level
from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas
from training.generator.stains.textures import patchy, ridges, streaks
from training.labelled import Labelled
from training.noise import Field, Random, blurred

CAPTIONS = (
    "{} um",
    "{} nm",
    "00:{:02}:30",
    "{0:02}:00:{0:02}",
    "t = {} min",
    "z = {}",
    "Day {}",
    "DAPI",
    "GFP",
    "A",
    "b",
    "x{}0",
)


def cluttered(made: Labelled, layout: Layout) -> Labelled:
    """Add each sort of clutter by chance. Stacks are small, and so get less."""
    random, often = layout.random, 1 if made.labels.ndim == 2 else 0.4
    contrast = level(made.image, 99) - level(made.image, 1) + 1e-3
    for add, share in (
        (_dust, 0.14),
        (_scratches, 0.04),
        (_vessels, 0.04),
        (_mosaic, 0.035),
        (_well, 0.05),
    ):
        if random.chance(share * often):
            made = add(made, layout, contrast)
    return made


def empty_field(random: Random, ndim: int) -> Labelled:
    """No objects: only noise, uneven light, clutter, or blank glass in a JPEG file."""
    canvas = Canvas.sized(
        random, ndim, random.scale(7, 16), 11 if ndim == 2 else 4, random.scale(1, 4)
    )
    layout = canvas.layout()
    if ndim == 2 and random.chance(0.2):
        glass = np.rint(
            layout.noise(random.scale(0.1, 1)) * random.scale(0.5, 3)
            + layout.grain(3, 20) * random.between(0, 2)
        )
        return layout.labelled(compressed(glass + 200, int(random.integers(40, 95)), 255), "auto")
    image = layout.grain(3, 20) * random.scale(0.01, 1) * random.chance(0.6)
    image += layout.noise(random.scale(0.1, 1.2)) * random.chance(0.95)
    if random.chance(0.25):  # Smooth noise has blobs, but they have no edges.
        image += layout.noise(random.scale(1.2, 8)) * random.scale(0.5, 10)
    if random.chance(0.2):
        image += random.poisson(random.scale(0.01, 3), image.shape) * 5
    made = layout.labelled(image - image.min(), random.pick({"auto": 4, "bright": 1, "dark": 1}))
    contrast = (level(image, 99) - level(image, 1) + 1) * random.scale(0.5, 5)
    for add, share in ((_dust, 0.3), (_scratches, 0.15), (_mosaic, 0.15), (_well, 0.15)):
        if random.chance(share):
            made = add(made, layout, contrast)
    return with_decoy(made, layout) if random.chance(0.15) else made


def with_decoy(made: Labelled, layout: Layout) -> Labelled:
    """Give an image a second channel that says little about its objects, or misleads."""
    random = layout.random
    kind = random.pick(
        {"noise": 2, "spots": 2, "others": 2.5, "fibres": 1, "bleed": 1.5, "marker": 2, "part": 3}
    )
    if kind == "noise":
        second = layout.noise(0.1) + layout.grain(0.5, 8) * random.scale(0.05, 3)
    elif kind == "spots":
        second = layout.spots(0.04, 0.15, random.between(1.5, 2.8)) * (
            layout.inside + random.random()
        )
    elif kind == "others":
        second = np.flip(
            made.image if random.chance(0.5) else layout.levels(0.4) * (layout.core > 0.3)
        )
    elif kind == "fibres":
        second = ridges(layout, 0.8, 3) * patchy(layout, 1, 3, 0.8) + 0.1 * streaks(layout)
    elif kind == "part":  # The image is a sum of channels, and some objects show only in this one.
        second = made.image * layout.blur(layout.some(random.between(0.2, 0.8)), 1)
    elif kind == "bleed":
        second = made.image + layout.grain(0.1, 2) * float(made.image.std()) * random.scale(0.1, 2)
    else:
        second = (
            layout.some(random.between(0.1, 0.7))
            * layout.levels(0.5)
            * patchy(layout, 0.05, 0.4, 0.5)
        )
    return replace(made, second=second.astype(np.float32))


def captioned(made: Labelled, random: Random) -> Labelled:
    """Burn text and a scale bar into every slice, in pure white or black."""
    height, width = made.labels.shape[-2:]
    page = Image.new("L", (width, height))
    pen = ImageDraw.Draw(page)
    for _ in range(random.integers(1, 4)):
        size = int(random.scale(9, 34))
        x, y = random.between(-0.05, 0.7) * width, random.between(0, 0.9) * height
        text = str(random.choice(CAPTIONS)).format(random.choice([1, 2, 5, 8, 10, 20, 36, 50, 100]))
        pen.text(
            (x, y),
            text,
            255,
            ImageFont.load_default(size),
            stroke_width=int(size > 18 and random.chance(0.3)),
        )
        if random.chance(0.5):
            top = y + 1.3 * size
            pen.rectangle((x, top, x + size * random.between(2, 5), top + random.scale(1, 7)), 255)
    ink, white, beyond = (
        np.asarray(page, np.float32) / 255,
        random.chance(0.75),
        random.between(0, 1),
    )

    def burnt(image: Field) -> Field:
        known = np.nan_to_num(image)
        low, high = level(known, 0.5), level(known, 99.5)
        shade = (
            high + (high - low + 0.1) * beyond if white else low - (high - low + 0.1) * beyond / 2
        )
        return image + (shade - image) * ink

    return made.with_channels(burnt)


def _polarity(made: Labelled, random: Random) -> int:
    """The sign of dirt: it mostly glows where the objects do, and otherwise casts shadows."""
    return 1 if random.chance(0.9 if made.appearance.startswith("bright") else 0.25) else -1


def _dust(made: Labelled, layout: Layout, contrast: float) -> Labelled:
    """Specks far smaller than the objects, or faint rings from dust that is out of focus."""
    random = layout.random
    specks = np.zeros(made.labels.shape, np.float32)
    count = int(random.scale(2, 40))
    specks.flat[random.integers(specks.size, size=count)] = random.uniform(0.3, 1, count)
    size, strength = min(layout.length(0.05, 0.17, 0.5), 2.4), random.scale(0.25, 2)
    dust = layout.blur(specks, size)
    if specks.ndim == 2 and not made.appearance.startswith("bright") and random.chance(0.3):
        size, strength = random.scale(2, 7), random.scale(0.05, 0.25)
        dust = blurred(specks, 1.3 * size) - blurred(specks, size) * 0.7
    dust *= contrast * strength * _polarity(made, random) / (np.abs(dust).max() + 1e-9)
    return replace(made, image=np.maximum(made.image + dust, min(made.image.min(), 0)))


def _scratches(made: Labelled, layout: Layout, contrast: float) -> Labelled:
    """Scratches and hairs that run across the whole field."""
    random, image = layout.random, made.image
    for _ in range(random.integers(1, 4)):
        apart = _beyond_circle(layout, made.labels.shape[-1] * random.scale(0.7, 30))
        line = np.exp(-np.minimum(np.square(apart / random.scale(0.6, 2.2)), 30))
        if random.chance(0.4):
            line -= np.roll(line, 2, axis=int(random.integers(2)))
        strength = contrast * random.scale(0.1, 0.8) * _polarity(made, random)
        image = image + line * patchy(layout, 0.5, 3, 0.6) * strength
    return replace(made, image=image)


def _vessels(made: Labelled, layout: Layout, contrast: float) -> Labelled:
    """Holes and channels in the ground between the objects, with the opposite contrast."""
    random = layout.random
    if made.appearance not in ("bright", "dark"):
        return made
    if random.chance(0.6):  # They are as round as the objects, and as large.
        holes = np.flip(layout.inside * layout.some(0.7)) * np.clip(-layout.depth / 2 - 0.5, 0, 1)
    else:
        holes = np.clip(2 - np.abs(layout.grain(2, 4)) * 10, 0, 1) * np.clip(
            -layout.depth / 2, 0, 1
        )
    glow = contrast * random.between(0.25, 0.9)
    holes = layout.blur(holes, random.between(0.5, 1.3))
    return replace(
        made, image=made.image + glow * (1 - holes if made.appearance == "bright" else holes)
    )


def _mosaic(made: Labelled, layout: Layout, contrast: float) -> Labelled:
    """Tiles that are shaded towards their edges, each with its own offset."""
    random = layout.random
    tile = made.labels.shape[-1] * random.scale(0.3, 1)
    places = [np.arange(size) / tile + random.random() for size in made.labels.shape[-2:]]
    rows, columns = (np.square(each % 1 - 0.5) for each in places)
    offsets = random.normal(size=(8, 8))[np.ix_(*(each.astype(int) % 8 for each in places))]
    shade = offsets * random.between(0, 0.12) - (rows[:, None] + columns) * random.between(0.1, 1.2)
    return replace(made, image=made.image + (shade * contrast).astype(np.float32))


def _well(made: Labelled, layout: Layout, contrast: float) -> Labelled:
    """The wall of a well, or a round field of view. Nothing shows beyond it."""
    random, (height, width) = layout.random, made.labels.shape[-2:]
    if random.chance(0.5):
        rows, columns = np.ogrid[:height, :width]
        beyond = np.hypot(rows - height / 2, columns - width / 2) - width * random.between(
            0.4, 0.62
        )
    else:
        beyond = _beyond_circle(layout, width * random.scale(0.6, 5))
        beyond = beyond if beyond.mean() < 0 else -beyond
    within = np.clip(0.5 - beyond / random.scale(1, 12), 0, 1).astype(np.float32)
    wall = np.exp(-np.minimum(np.square(beyond / random.scale(1, 5)), 30)).astype(np.float32)
    outside = level(made.image, 2) - contrast * random.scale(0.1, 1.5) * random.pick({1: 6, -1: 1})
    image = outside + (made.image - outside) * within
    image += wall * contrast * random.between(-0.7, 0.7) * random.chance(0.4)
    made = made.with_channels(lambda channel: channel * within)
    return replace(made, image=image).with_labels(lambda labels: labels * (within > 0.3))


def _beyond_circle(layout: Layout, radius: float) -> Field:
    """In a slice, the signed distance from a circle of this radius that passes through it."""
    random, (height, width) = layout.random, layout.labels.shape[-2:]
    y, x = random.uniform(0.1, 0.9, 2) * (height, width) + random.directions(1, 2)[0] * radius
    rows, columns = np.ogrid[:height, :width]
    return (np.hypot(rows - y, columns - x) - radius).astype(np.float32)
