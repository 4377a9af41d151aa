"""Long and branched objects: worms, filaments, and cells that spread on glass."""

import numpy as np

from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas
from training.noise import Floats, Random, unit

JOINTS = 13  # Of a worm.


def worms(random: Random, ndim: int) -> Layout:
    """Bent tubes, up to 15 times as long as wide, that may lie side by side or cross."""
    width = random.scale(2.2, 7) if ndim == 2 else random.scale(2, 3.5)
    length = 2 * width * (random.between(6, 14) if ndim == 2 else random.between(4, 8))
    across = length / width * (random.between(1.6, 2.6) if ndim == 2 else 1.3)
    canvas = Canvas.sized(random, ndim, width * 1.2, across, max(random.scale(0.6, 2.5), 1))
    taper = random.between(0.35, 0.8) * random.chance(0.75)
    curl, crossing = random.scale(0.15, 1.1), random.pick({0: 1, 1: 1.5, 3: 1})
    along = np.linspace(0, 1, JOINTS)
    laid: list[Floats] = []
    for _ in range(int(random.scale(8, 36))):
        size = random.between(0.75, 1.15)
        bends = np.sin(along * random.between(2, 9) + random.between(0, 7)) * random.normal()
        bends += along * random.normal() * 1.3
        start = random.uniform(0.05, 0.95, ndim) * canvas.extent
        joints = _bent(random, random.directions(1, ndim)[0], bends * curl, length * size)
        joints += start - joints.mean(0)
        if laid and random.chance(0.2):  # It lies along another one.
            way = unit(laid[-1][-1] - laid[-1][0])
            aside = random.normal(size=ndim)
            joints = laid[-1] + unit(aside - way * (aside @ way)) * 2.2 * width
            joints += way * random.normal() * 0.2 * length + np.outer(along - 0.5, aside) * width
        if laid:
            apart = np.linalg.norm(joints[:, None] - np.concatenate(laid), axis=2).min(1)
            if (apart < 1.7 * width).sum() > crossing:
                continue
        laid.append(joints)
        profile = np.sin(np.pi * (0.03 + 0.95 * along) ** random.between(0.75, 1)) ** taper
        radii = np.maximum(width * size * profile, 0.9)
        canvas.add_chains(len(laid), [np.column_stack([joints, radii])], 1 + len(laid) % 4 * 2)
    return canvas.layout()


def spread_cells(random: Random, ndim: int, colony: bool = False) -> Layout:
    """Bodies with tapering arms or broad lamellae: spindles, stars and fans, and a few round.

    Those of a `colony` are larger, and most of them touch.
    """
    radius = random.scale(*((17, 30) if colony else (5, 19) if ndim == 2 else (5, 9)))
    across = random.between(11, 17) if ndim == 2 else random.between(6.5, 8)
    canvas = Canvas.sized(random, ndim, radius, across, max(random.scale(0.7, 4), 1))
    canvas.warp(random.between(0.6, 1.3), random.scale(0.05, 0.22))
    if ndim == 2 and random.chance(0.6):
        canvas.warp(random.between(0.12, 0.3), random.scale(0.015, 0.06))
    apart = radius * (random.scale(1.5, 2.3) if colony else random.scale(1.8, 4.2))
    most_arms, reach = random.pick({2: 3, 3: 3, 5: 3}), random.scale(1.4, 3 if colony else 4.2)
    order = random.directions(1, ndim)[0] * random.pick({0: 2, 4: 1})
    rounded, broad, webbed = random.scale(0.03, 0.4), random.between(0, 0.6), random.between(0.3, 1)
    places = random.uniform(0, canvas.extent, (int(random.scale(10, 120)), ndim))
    if colony:
        spread = canvas.extent * random.between(0.2, 0.45)
        places = (places[0] + canvas.extent / 2) / 2 + random.normal(size=(150, ndim)) * spread
        places = places[((places > 0) & (places < canvas.extent)).all(1)]
    along = np.array([0, 0.3, 0.62, 1])
    for label in range(1, 50):
        if not len(places):
            break
        middle, size = places[0], radius * np.exp(random.normal() * 0.2) * 0.85
        way = unit(order + random.normal(size=ndim))
        offsets = places - middle
        places = places[
            np.linalg.norm(offsets - np.outer(offsets @ way, way) * 0.3, axis=1) > apart * 0.85
        ]
        arms = 0 if random.chance(rounded) else int(random.integers(2, most_arms + 1))
        size *= 0.75 if arms <= 2 else 1
        chains = [np.array([[*middle, size], [*(middle + way * size * 0.2), size]])]
        for arm in range(arms):
            angles = (
                2 * np.pi * (arm + random.normal() * 0.04 * arms) / arms
                + along * random.normal() * 0.35
            )
            length = size * reach * random.scale(0.6, 1.5) * (1.4 if arms == 2 else 1)
            tip, hollow = random.scale(0.07, 0.3), random.between(0.9, 2)
            if random.chance(broad):
                tip, length = random.between(0.4, 0.9), length * 0.6
            radii = np.maximum(size * (tip + (0.95 - tip) * (1 - along) ** hollow), 0.9)
            chains.append(np.column_stack([middle + _bent(random, way, angles, length), radii]))
        if arms > 2 and random.chance(webbed):  # Cytoplasm spans the angles between the arms.
            chains.append(np.array([arm[1] for arm in chains[1:] + chains[1:2]]))
        canvas.add_chains(label, chains)
    return canvas.layout(random.between(0, 0.15), whole=True)


def _bent(random: Random, way: Floats, angles: Floats, length: float) -> Floats:
    """The joints of a line from the origin, whose steps make these angles with `way`."""
    aside = (
        np.array([way[1], -way[0]]) if len(way) == 2 else unit(np.cross(way, random.normal(size=3)))
    )
    steps = np.outer(np.cos(angles), way) + np.outer(np.sin(angles), aside)
    return (np.cumsum(steps, axis=0) - steps[0]) * length / (len(angles) - 1)
