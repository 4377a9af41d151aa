"""The table of what the generator draws: which stain on which shapes, and how often."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from training.generator.layout import Layout
from training.generator.shapes import scattered
from training.generator.shapes.branched import spread_cells, worms
from training.generator.shapes.jostled import nerve_fibres, rods, thin_fibres, white_cells, yeast
from training.generator.stains import (
    electron,
    fibres,
    fluorescence,
    histology,
    smears,
    textures,
    transmitted,
)
from training.labelled import Labelled
from training.noise import Random

Shape = Callable[[Random, int], Layout]
Shapes = dict[Shape, float]

GLOW = "glow"  # The specimen emits light, so a stack may have haze.
SHADE = "shade"  # It is lit or scanned from outside.
COLOUR = "colour"  # It is lit from outside, and one camera takes all the channels.


@dataclass(frozen=True, eq=False)
class Kind:
    stain: Callable[[Layout], Labelled]
    shares: tuple[float, float]  # Of the images, in 2D and in 3D.
    shapes: Shapes  # Each with its share of this kind.
    light: str
    softness: float = 0.12  # The most blur, as a share of the objects' radius.
    noise: float = 1  # It scales the most noise that the camera adds.
    flawless: float = 0  # The chance of no blur, and also that of no noise.


@cache
def _with_packing(shape: Callable[..., Layout], packing: str) -> Shape:
    """The result is cached, so that all kinds with this shape share one pool of layouts."""
    return partial(shape, packing=packing)


def _packed(shape: Callable[..., Layout], **shares: float) -> Shapes:
    return {_with_packing(shape, packing): share for packing, share in shares.items()}


blobs = partial(_packed, scattered.blobs)
cells = partial(_packed, scattered.cells)
sections = partial(_packed, scattered.sections)
large = partial(_packed, scattered.large)
colonies = partial(spread_cells, colony=True)

NUCLEI = blobs(sparse=1.5, loose=3, crowded=4, packed=1.7)
SECTIONED = blobs(sparse=2, loose=5.2, crowded=2.3, packed=0.7)
APART = blobs(sparse=1, loose=1.3)
CELLS = cells(sparse=0.6, loose=1.5, crowded=1.5, packed=1, tissue=2.2)
CULTURED = CELLS | {spread_cells: 8}
COLONIES = large(loose=1.5, crowded=1, packed=1) | {colonies: 6}
TISSUES = cells(loose=0.8, crowded=1, packed=1.2, tissue=7)
NERVES = cells(loose=1) | {nerve_fibres: 4}
ODD: Shapes = {rods: 0.4, worms: 0.4, spread_cells: 0.4}
SIMPLE = blobs(sparse=4, loose=4, crowded=1) | ODD
ORGANELLES = sections(sparse=7, loose=2.5)

KINDS = (
    Kind(textures.plain, (4.5, 10), SIMPLE, GLOW, noise=2, flawless=0.3),
    Kind(textures.nested, (3.5, 1), CELLS | cells(sparse=2, tissue=4), GLOW, 0.06, flawless=0.2),
    Kind(textures.arbitrary, (3.5, 2.5), SIMPLE | blobs(crowded=2, tissue=0.5), SHADE),
    Kind(fluorescence.nuclei, (18, 31), NUCLEI, GLOW),
    Kind(fluorescence.thick_tissue, (6, 0), large(crowded=3, packed=2), GLOW, 0.05, 0.4),
    Kind(fluorescence.nuclei_in_cells, (3.5, 4), CELLS | {spread_cells: 1.5}, GLOW, 0.08),
    Kind(fluorescence.envelopes, (1.5, 4), NUCLEI | {rods: 1.5, yeast: 1}, GLOW),
    Kind(
        fluorescence.whole_cells, (10.5, 7), CELLS | {spread_cells: 3, colonies: 2}, GLOW, 0.09, 0.8
    ),
    Kind(fluorescence.walls, (6, 13), TISSUES | {yeast: 0.5, rods: 0.4}, GLOW, 0.1),
    Kind(fluorescence.marked_walls, (0.7, 0.8), cells(tissue=1), GLOW, 0.06, 0.15),
    Kind(fluorescence.microbes, (2.5, 3), {rods: 6, yeast: 2, worms: 1.5}, GLOW, 0.25),
    Kind(histology.section, (15.5, 1.5), SECTIONED, COLOUR, noise=0.7),
    Kind(histology.section_with_cells, (2.5, 0.3), CELLS, COLOUR, 0.06, 0.6),
    Kind(histology.stained_cells, (1.7, 0.5), TISSUES, COLOUR, 0.07, 0.6),
    Kind(smears.leukocytes, (3.2, 0), {white_cells: 1}, COLOUR, 0.05, 0.4),
    Kind(smears.red_cells, (0.6, 0), APART | {yeast: 6, white_cells: 2}, COLOUR, 0.08, 0.5),
    Kind(transmitted.cultured_cells, (7, 0.5), CULTURED, SHADE, 0.06, 0.8),
    Kind(transmitted.grainy_cells, (7, 0), COLONIES, SHADE, 0.02, 0.5),
    Kind(transmitted.walled_cells, (3.3, 0.6), APART | {yeast: 7, rods: 1}, SHADE, 0.08, 0.6),
    Kind(transmitted.bacteria, (7, 0.3), {rods: 9, worms: 0.7, yeast: 0.3}, SHADE, 0.19, 0.6),
    Kind(transmitted.animals, (4, 0.3), APART | {worms: 12}, SHADE, 0.15, 0.4),
    Kind(transmitted.organoids, (1.5, 0), APART, SHADE, 0.05, 0.5),
    Kind(electron.organelles, (3.3, 14), ORGANELLES, SHADE, 0.02),
    Kind(electron.pale_bodies, (0.9, 1.2), ORGANELLES, SHADE, 0.02),
    Kind(electron.profiles, (1.3, 2.5), sections(crowded=1, tissue=6), SHADE, 0.02),
    Kind(fibres.clean_rings, (0.9, 0.3), NERVES | cells(sparse=2), GLOW, 0.06, flawless=0.3),
    Kind(fibres.bright_myelin, (1.7, 0.6), NERVES, GLOW, 0.08),
    Kind(fibres.dark_myelin, (2.4, 0.6), NERVES, COLOUR, 0.05),
    Kind(fibres.composite, (2.6, 1), {thin_fibres: 1}, SHADE, 0.42),
)
