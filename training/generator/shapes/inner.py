"""The inner of two outlines: nuclei within cells, and axons within their sheaths."""

from dataclasses import replace

import numpy as np

from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas, Ellipsoid
from training.noise import Field, Floats


def nuclei_within(
    cells: Layout,
    share: float | None = None,
    lobed: float = 0,
    twins: float = 0,
    lacking: float = 0.4,
) -> Layout:
    """A nucleus in most cells, under the cell's label.

    `share` is a nucleus's radius over the cell's inradius. `lobed` and `twins` are the shares of
    the cells whose nucleus is a string of lobes, and that have two. `lacking` is the chance that
    some cells show none.
    """
    random, ndim = cells.random, cells.labels.ndim
    share = share or random.between(0.38, 0.8)
    ids = np.flatnonzero(cells.inradii > 1.5)
    usual = float(np.quantile(cells.inradii[ids], 0.6)) if len(ids) else 2
    canvas = Canvas.like(cells, max(usual * share, 1.5))
    canvas.warp(random.between(0.5, 1), random.scale(0.015, 0.12))
    missing = random.scale(0.03, 0.3) * random.chance(lacking) * (len(ids) > 6)
    notched = max(lobed, random.scale(0.05, 0.5) * random.chance(0.2))
    elongation, eccentric = random.between(0.1, 0.55), random.between(0.1, 0.7)
    middles, turns = _middles_and_axes(cells)
    for label in ids[random.random(len(ids)) >= missing].tolist():
        room, turn = cells.inradii[label], turns[label]
        size = min(share * np.sqrt(room * usual) * random.scale(0.87, 1.15), 0.88 * room)
        centre = (
            middles[label] + random.normal(size=ndim).clip(-1.5, 1.5) * (room - size) * eccentric
        )
        logs = np.eye(ndim)[0] * elongation * random.between(0.2, 1.5)
        axes = np.maximum(size * np.exp(logs - logs.mean() * 0.85), 1.3)
        if random.chance(lobed):
            canvas.add_chains(label, [_lobes(canvas, middles[label], turn, room)])
        elif random.chance(twins):
            for side in (-0.8, 0.8):
                canvas.add_ellipsoid(
                    label, Ellipsoid(centre + turn[:, 0] * size * side, turn, axes * 0.7)
                )
        else:
            notches = int(random.choice([1, 1, 1, 2, 3])) * random.chance(notched)
            canvas.add_ellipsoid(label, Ellipsoid(centre, turn, axes), skew=0.06, notches=notches)
    free = canvas.layout()
    walled = np.minimum(free.depth, cells.depth - cells.length(0.02, 0.1))
    return _within(
        cells, free, np.where(free.labels == cells.labels, walled, np.minimum(walled, -0.5))
    )


def axons_within(fibres: Layout) -> Layout:
    """What remains of each fibre within a sheath, which is thicker on thicker fibres."""
    random = fibres.random
    growth = random.between(0.4, 1)
    walls = fibres.inradii**growth * fibres.radius ** (1 - growth) * random.between(0.15, 0.48)
    walls *= np.exp(random.normal(size=len(walls)) * random.between(0, 0.18))
    wall = np.clip(walls, 1.1, np.maximum(0.62 * fibres.inradii, 1.1)).astype(np.float32)[
        fibres.labels
    ]
    if random.chance(0.6):
        wall *= np.exp(fibres.grain(0.2, 0.6) * random.between(0, 0.22))
    return _within(fibres, fibres, fibres.depth - wall)


def _within(outer: Layout, inner: Layout, depth: Field) -> Layout:
    return replace(inner, labels=outer.labels * (depth > 0), depth=depth, clump_depth=depth)


def _middles_and_axes(cells: Layout) -> tuple[Floats, Floats]:
    """By label: the middle of each cell's thickest part, and its axes with the longest first."""
    voxels = np.nonzero(cells.depth > 0.5 * cells.inradii[cells.labels] + (cells.labels == 0) * 1e6)
    owners, points = cells.labels[voxels], np.transpose(voxels) * cells.spacing
    weights = cells.depth[voxels].astype(float) ** 3
    count, ndim = len(cells.inradii), cells.labels.ndim
    totals = np.bincount(owners, weights, count) + 1e-9

    def means(values: Floats) -> Floats:
        return np.column_stack(
            [np.bincount(owners, each * weights, count) / totals for each in values.T]
        )

    middles = means(points)
    offsets = points - middles[owners]
    spreads = means((offsets[:, :, None] * offsets[:, None]).reshape(-1, ndim * ndim))
    return middles, np.linalg.eigh(spreads.reshape(count, ndim, ndim))[1][..., ::-1]


def _lobes(canvas: Canvas, middle: Floats, turn: Floats, room: float) -> Floats:
    """The chain of a neutrophil's nucleus: a horseshoe, which may be pinched into lobes."""
    random = canvas.random
    joints = 2 * int(random.integers(2, 5)) - 1
    angles = random.between(0, 7) + np.linspace(0, random.between(2.2, 4.8), joints)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ turn[:, :2].T
    radii = room * random.uniform(0.24, 0.38, joints) * (5 / joints) ** 0.3
    radii[1::2] *= random.uniform(0.25, 1, joints // 2)
    places = middle + circle * room * random.uniform(0.3, 0.55, (joints, 1))
    return np.column_stack([places, np.maximum(radii, 1)])
