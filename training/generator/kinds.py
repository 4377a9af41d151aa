"""The table of what the generator draws: which stain on which shapes, and how often."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from training.generator.layout import Layout
from training.generator.shapes import scattered
from training.generator.shapes.branched import spread_cells, worms
from training.generator.shapes.jostled import nerve_fibres, rods, thin_fibres, white_cells, yeast
from training.generator.stains import electron, fibres, fluorescence, histology, textures, transmitted
from training.labelled import Labelled
from training.noise import Random

Shapes = dict[Callable[[Random, int], Layout], float]
_PACKED = {
    (shape, packing): partial(shape, packing=packing)
    for shape in (scattered.blobs, scattered.cells, scattered.sections)
    for packing in scattered.PACKINGS
}


@dataclass(frozen=True, eq=False)
class Kind:
    stain: Callable[[Layout], Labelled]
    shares: tuple[float, float]  # Of the images, in 2D and in 3D.
    shapes: Shapes  # Each with its share of this kind.
    light: str = "emitted"  # Or "transmitted", or "colour", in which one camera takes all channels.
    softness: float = 0.12  # The most blur, as a share of the objects' radius.
    noise: float = 1  # It scales the most noise that the camera adds.
    flawless: float = 0  # The share of the images that get no blur, and of those that get no noise.


def _packed(shape: Callable[..., Layout], **shares: float) -> Shapes:
    return {_PACKED[shape, packing]: share for packing, share in shares.items()}


blobs, cells, sections = (partial(_packed, shape) for shape in (scattered.blobs, scattered.cells, scattered.sections))
NUCLEI = blobs(sparse=1.5, loose=3, crowded=4, packed=1.7)
CELLS = cells(sparse=0.6, loose=1.5, crowded=1.5, packed=1, tissue=2.2)
TISSUES = cells(loose=0.8, crowded=1, packed=1.2, tissue=7)
ANY = blobs(sparse=2, loose=4, crowded=2, tissue=0.5) | {rods: 0.4, worms: 0.4, spread_cells: 0.5}

KINDS = (
    Kind(textures.plain, (4, 5), blobs(sparse=4, loose=4, crowded=1) | {rods: 0.4, worms: 0.4, spread_cells: 0.3}, noise=2, flawless=0.3),
    Kind(textures.arbitrary, (3.5, 2.5), ANY, "transmitted"),
    Kind(fluorescence.nuclei, (19, 31), NUCLEI),
    Kind(fluorescence.nuclei_in_cells, (4, 5), CELLS | {spread_cells: 1.5}, softness=0.08),
    Kind(fluorescence.envelopes, (1.5, 4), NUCLEI | {rods: 1.5, yeast: 1}),
    Kind(fluorescence.whole_cells, (10.5, 7), CELLS | {spread_cells: 4}, softness=0.09, noise=0.8),
    Kind(fluorescence.walls, (6, 13), TISSUES, softness=0.1),
    Kind(fluorescence.marked_walls, (0.7, 0.8), cells(tissue=1), softness=0.06, noise=0.15),
    Kind(fluorescence.microbes, (2.5, 3), {rods: 6, yeast: 2, worms: 1.5}, softness=0.25),
    Kind(histology.section, (14.5, 1.5), blobs(sparse=2, loose=5.2, crowded=2.3, packed=0.7), "colour", noise=0.7),
    Kind(histology.section_with_cells, (2.5, 0.3), CELLS, "colour", 0.06, 0.6),
    Kind(histology.stained_cells, (1.7, 0.5), TISSUES, "colour", 0.07, 0.6),
    Kind(histology.smear, (2.8, 0), {white_cells: 1}, "colour", 0.05, 0.4),
    Kind(histology.red_cells, (0.6, 0), blobs(loose=0.3) | {yeast: 1, white_cells: 0.3}, "colour", 0.08, 0.5),
    Kind(transmitted.cultured_cells, (7.5, 0.5), CELLS | {spread_cells: 8}, "transmitted", 0.07, 0.6),
    Kind(transmitted.walled_cells, (3.3, 0.6), {yeast: 7, rods: 1} | blobs(sparse=1, loose=1.5), "transmitted", 0.08, 0.6),
    Kind(transmitted.bacteria, (4.5, 0.3), {rods: 9, worms: 0.7, yeast: 0.3}, "transmitted", 0.25, 0.6),
    Kind(transmitted.animals, (2.7, 0.3), {worms: 8} | blobs(sparse=1, loose=1), "transmitted", 0.15, 0.4),
    Kind(electron.organelles, (3.3, 12), sections(sparse=7, loose=2.5), "transmitted", 0.02),
    Kind(electron.profiles, (1.3, 2.5), sections(crowded=1, tissue=6), "transmitted", 0.02),
    Kind(fibres.clean_rings, (0.9, 0.3), {nerve_fibres: 2} | cells(sparse=1), softness=0.06, flawless=0.3),
    Kind(fibres.bright_myelin, (1.7, 0.6), {nerve_fibres: 4} | cells(loose=1), softness=0.08),
    Kind(fibres.dark_myelin, (2.4, 0.6), {nerve_fibres: 4} | cells(loose=1), "colour", 0.05),
    Kind(fibres.composite, (2.2, 1), {thin_fibres: 1}, "transmitted", 0.3),
)
