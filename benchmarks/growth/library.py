"""The rows of the Python library. All run on one thread."""

import numpy as np
from inputs import fibres, field, grid_edges, membranes, patch, stack

import napari_pqpbo as pq
from napari_pqpbo import samples, solvers

CLICKS = 10


def _outline(sample, **changes):
    settings = pq.Settings(**changes) if changes else sample.settings
    return pq.segment(sample.image, sample.centres, settings, sample.spacing, threads=1)


def _empty(sample):
    return pq.Annotation(sample.image, spacing=sample.spacing, threads=1)


def _solved(sample, left_out=0):
    notes = _empty(sample)
    notes.add(sample.centres[left_out:])
    notes.solve()
    return notes


def _each_solved(notes, edit, arguments):
    """Return a call that makes an edit for each argument, and solves after each."""

    def work():
        for argument in arguments:
            edit(argument)
            notes.solve()

    return work


def segment(size):
    """200 nuclei"""
    sample = field(size)
    return lambda: _outline(sample)


def segment_3d(size):
    """50 nuclei"""
    sample = stack(size)
    return lambda: _outline(sample)


def segment_classic(size):
    """200 nuclei"""
    sample = field(size)
    return lambda: _outline(sample, costs="classic")


def two_outlines(size):
    """200 nuclei"""
    sample = field(size)
    return lambda: _outline(sample, surfaces=2)


def tubes(size):
    """6 fibres through 24 slices"""
    sample = fibres(size)
    return lambda: _outline(sample)


def find_objects(size):
    """200 nuclei"""
    image = field(size).image
    return lambda: pq.find_objects(image, threads=1)


def measure(size):
    """200 nuclei, with rings"""
    sample = field(size)
    return lambda: pq.measure(sample.labels, sample.image, ring=3)


def mesh(size):
    """50 nuclei"""
    return _outline(stack(size)).mesh


def explicit_energy(size):
    """20 nuclei"""
    sample = field(size)
    return lambda: pq.explicit_energy(sample.image, sample.centres[::10])


def learn(size):
    """5 examples"""
    sample = field(1)
    examples = sample.labels * (sample.labels <= 5 * size)
    return lambda: pq.learn(sample.image, examples, sample.centres, threads=1)


def click(size):
    """10 clicks among 200 nuclei"""
    notes = _solved(field(size), CLICKS)
    return _each_solved(notes, notes.add, field(size).centres[:CLICKS])


def click_3d(size):
    """10 clicks among 50 nuclei"""
    notes = _solved(stack(size), CLICKS)
    return _each_solved(notes, notes.add, stack(size).centres[:CLICKS])


def click_all(size):
    """200 nuclei, one at a time"""
    notes = _empty(field(size))
    return _each_solved(notes, notes.add, field(size).centres)


def mark(size):
    """a mark on 20 of 200 nuclei, one at a time"""
    notes, points = _solved(field(size)), field(size).centres[::10]
    return _each_solved(notes, lambda at: notes.mark(None, (at - 3).clip(0), "boundary"), points)


def accept(size):
    """200 nuclei at once"""
    notes = _solved(field(size))
    return _each_solved(notes, notes.accept, [list(notes.objects)])


def accept_half(size):
    """100 of 200 nuclei at once"""
    notes = _solved(field(size))
    return _each_solved(notes, notes.accept, [list(notes.objects)[::2]])


def merge(size):
    """200 nuclei into one"""
    notes = _solved(field(size))
    return _each_solved(notes, notes.merge, [list(notes.objects)])


def adopt(size):
    """200 labels over as many clicks"""
    notes = _solved(field(size))
    return _each_solved(notes, notes.adopt, [field(size).labels])


def add_among_accepted(size):
    """100 clicks among 100 accepted nuclei"""
    notes, sample = _empty(field(size)), field(size)
    notes.adopt(sample.labels * (sample.labels % 2))
    free = notes.labels[tuple(np.floor(sample.centres + 0.5).astype(int).T)] == 0
    return _each_solved(notes, notes.add, [sample.centres[free]])


def brush(size):
    """20 strokes, each on another of 200 nuclei"""
    notes = _solved(field(size))

    def stroke(label):
        notes.paint((notes.objects[label].centre - np.c_[:12, :12]).clip(0), label)

    return _each_solved(notes, stroke, list(notes.objects)[::10])


def brush_3d(size):
    """10 strokes on one object of a million voxels"""
    labels = np.pad(np.ones((100, 100, 100), np.uint8), 4)
    notes = pq.Annotation(labels, threads=1)
    notes.adopt(labels)
    notes.solve()
    strokes = [[(3, 4 + k, 50)] for k in range(10 * size)]
    return _each_solved(notes, lambda voxels: notes.paint(voxels, 1), strokes)


def erase(size):
    """one stroke over a third of each of 200 nuclei"""
    notes = _solved(field(size))
    voxels = np.argwhere(notes.labels)[::3]
    return _each_solved(notes, lambda voxels: notes.paint(voxels, 0), [voxels])


def history(size):
    """200 deletions, each undone and redone"""
    notes = _empty(field(size))
    ids = notes.add(field(size).centres)

    def work():
        for label in ids:
            notes.remove(label)
        for travel in (notes.undo, notes.redo):
            for _ in ids:
                travel()

    return work


def find_rest(size):
    """200 nuclei, from 5"""
    notes = _solved(field(size), -5)
    return _each_solved(notes, notes.find_rest, [None])


def carry(size):
    """20 nuclei through 5 frames"""
    notes = pq.Annotation(np.stack([patch().image] * (5 * size + 1)), time_axis=0, threads=1)
    notes.add(patch().centres)
    notes.solve()
    return _each_solved(notes, notes.carry, range(1, 5 * size + 1))


def result(size):
    """the table and the measures of 200 nuclei"""
    notes = _solved(field(size))
    return lambda: (notes.result.table, notes.result.measure())


def save(size):
    """200 nuclei"""
    notes = _solved(field(size))
    return lambda: notes.save("work.pqpbo")


def load(size):
    """200 nuclei"""
    _solved(field(size)).save("work.pqpbo")
    return lambda: pq.Annotation.load("work.pqpbo", field(size).image, threads=1).labels


def scribble_cut(size):
    """a stroke on each of 200 nuclei"""
    sample = field(size)
    outside = np.argwhere(sample.labels == 0)[::200]
    return lambda: pq.scribble_cut(sample.image, sample.centres, outside, threads=1)


def propose(size):
    """200 nuclei"""
    image = field(size).image
    return lambda: pq.propose(image, threads=1)


def alternatives(size):
    """one of 200 nuclei"""
    sample = field(size)
    return lambda: pq.alternatives(sample.image, sample.centres[0], threads=1)


def boundaries(size):
    """110 cells"""
    image = membranes(size)
    return lambda: pq.segment_boundaries(image, threads=1)


def nuclei(size):
    """the sample, with 200"""
    return lambda: samples.nuclei(field(size).image.shape, 200 * size)


def max_flow(size):
    """a grid of 150,000 nodes"""
    edges, gains = grid_edges(size)

    def work():
        graph = solvers.MaxFlow(field(size).image.shape, "float64")
        graph.add_edges(*edges.T, 30, 30)
        graph.add_terminal_edges(np.arange(len(gains)), gains.clip(0), (-gains).clip(0))
        graph.solve(threads=1)

    return work


def max_flow_star(size):
    """floats, with 40,000 leaves"""
    graph, leaves = solvers.MaxFlow(40_000 * size + 1, "float64"), np.arange(40_000 * size) + 1
    graph.add_edges(0, leaves, 5, 5)
    graph.add_terminal_edges(leaves, 3 * (leaves % 2), 3 * (1 - leaves % 2))
    return lambda: graph.solve(threads=1)


def parametric_cuts(size):
    """150,000 pixels, and 8 lambdas"""
    (edges, gains), lambdas = grid_edges(size), np.linspace(10, 80, 8)
    return lambda: solvers.parametric_cuts(edges, 30, 0, 50 - gains, 1, lambdas, threads=1)


def parametric_chain(size):
    """40,000 nodes in a row"""
    count = 40_000 * size
    edges, sink = np.c_[: count - 1, 1:count], np.r_[np.zeros(count - 1), count]
    return lambda: solvers.parametric_cuts(edges, count, 0, sink, 1, [0.5, 0.9, 2], threads=1)


def qpbo(size):
    """a grid of 150,000 nodes, with one term in 20 not submodular"""
    edges, gains = grid_edges(size)
    apart = np.where(np.random.default_rng(0).random(len(edges)) < 0.05, -10, 20)

    def work():
        energy = solvers.QPBO()
        energy.add_node(len(gains))
        energy.add_unary_terms(np.arange(len(gains)), gains, 0)
        energy.add_pairwise_terms(*edges.T, 0, apart, apart, 0)
        energy.solve(threads=1)

    return work


def multicut(size):
    """a grid of 15,000 nodes"""
    edges, costs = pq.BoundaryGraph(membranes(size)[::3, ::3], pixels=True).problem()
    return lambda: solvers.multicut(edges, costs, threads=1)
