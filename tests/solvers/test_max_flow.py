import copy
import math
import pickle

import maxflow
import numpy as np
import pytest

from napari_pqpbo.solvers import MaxFlow


class Twins:
    """A MaxFlow, and its problem for PyMaxflow to solve from nothing."""

    def __init__(self, shape, dtype, seed=0):
        self.ours, self.nodes = MaxFlow(shape, dtype), math.prod(shape)
        self.random = np.random.default_rng(seed)
        self.unit = 0.125 if "float" in dtype else 1
        self.terminals, self.edges = np.zeros((2, self.nodes)), []

    def capacities(self, count, most):
        return self.random.integers(most, size=(2, count)) * self.unit

    def add_terminals(self, i, most=20):
        added = self.capacities(len(i), most)
        self.ours.add_terminal_edges(i, *added)
        np.add.at(self.terminals.T, i, added.T)

    def add_edges(self, pairs, most=9):
        added = self.capacities(len(pairs), most)
        self.ours.add_edges(*pairs.T, *added)
        self.edges.append([*pairs.T, *added])

    def check(self, threads=None):
        peer = maxflow.GraphFloat()
        ids = peer.add_nodes(self.nodes)
        # With the terminals swapped, its sink segment is the smallest source side.
        peer.add_grid_tedges(ids, *self.terminals[::-1])
        for i, j, forward, backward in self.edges:
            peer.add_edges(*(column[i != j] for column in (j, i, forward, backward)))
        assert self.ours.solve(threads) == peer.maxflow()
        np.testing.assert_array_equal(self.ours.source_side.ravel(), peer.get_grid_segments(ids))

    def change_and_check(self, pairs):
        for count in (1, 3, 30, self.nodes // 8, self.nodes):
            self.add_terminals(self.random.integers(self.nodes, size=count), most=60)
            self.check()
            self.add_edges(pairs(count))
            self.add_terminals(self.random.integers(self.nodes, size=count // 8))
            self.check()


def neighbours(shape):
    ids = np.arange(math.prod(shape)).reshape(shape)
    ends = [(np.delete(ids, -1, axis), np.delete(ids, 0, axis)) for axis in range(ids.ndim)]
    return np.concatenate([np.stack(both, -1).reshape(-1, 2) for both in ends])


@pytest.mark.parametrize("dtype", ["int32", "int64", "float32", "float64"])
def test_random_graphs_equal_pymaxflow_also_after_changes(dtype):
    for seed in range(15):
        twins = Twins((2 + 3 * seed**2,), dtype, seed)
        twins.change_and_check(lambda count, t=twins: t.random.integers(t.nodes, size=(count, 2)))


@pytest.mark.parametrize(
    ("shape", "layout", "dtype"),
    [
        ((131, 260), "grid", "int32"),
        ((34, 9, 67), "grid", "int32"),
        ((3, 40, 35), "grid", "int64"),
        ((1, 300), "grid", "float64"),
        ((70, 1, 33), "grid", "float32"),
        ((400, 120), "graph", "int32"),
    ],
)
def test_many_blocks_equal_pymaxflow_also_after_changes(shape, layout, dtype):
    twins, pairs = (
        Twins(shape if layout == "grid" else (math.prod(shape),), dtype),
        neighbours(shape),
    )
    twins.add_terminals(np.arange(twins.nodes))
    twins.add_edges(pairs)
    twins.check(threads=3)
    assert twins.ours.source_side.shape == (shape if layout == "grid" else (twins.nodes,))
    if layout == "graph":
        pairs = twins.random.integers(twins.nodes, size=(5000, 2))
    twins.change_and_check(lambda count: twins.random.choice(pairs, count)[:, ::-1])


@pytest.mark.parametrize("dtype", ["int32", "float64"])
def test_long_paths_equal_pymaxflow(dtype):
    """Here the search trees stall, and pseudoflow takes over."""
    for shape in ((150, 150), (150 * 150,)):
        twins = Twins(shape, dtype)
        twins.add_edges(neighbours((150, 150)), most=1000)
        twins.add_terminals(np.arange(twins.nodes))
        twins.check()


@pytest.mark.parametrize("shape", [(48,), (6, 8), (2, 3, 8)])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_a_copy_goes_its_own_way(clone, shape):
    twins = Twins(shape, "int64")
    twins.add_terminals(np.arange(48))
    twins.add_edges(neighbours(shape))
    twins.ours = clone(twins.ours)
    twins.check()
    original, flow = twins.ours, twins.ours.solve()
    twins.ours = clone(original)
    np.testing.assert_array_equal(twins.ours.source_side, original.source_side)
    twins.add_terminals(np.arange(0, 48, 5))
    twins.check()
    assert original.solve() == flow


@pytest.mark.parametrize("shape", [6, (3, 2)])
@pytest.mark.parametrize("dtype", ["int32", "int64"])
def test_totals_do_not_wrap(dtype, shape):
    most = np.iinfo(dtype).max
    g = MaxFlow(shape, dtype)
    g.add_edges([0, 2, 4], [1, 3, 5], most, most)
    g.add_terminal_edges([0, 2, 4] * 4, most, 0)
    g.add_terminal_edges([1, 3, 5] * 4, 0, most)
    assert g.solve() == 3 * most
    if shape == 6:
        g.add_edges(0, 1, most, most)
        assert g.solve() == 4 * most
    else:
        with pytest.raises(ValueError, match=f"in row 1, would have .* beyond {dtype}"):
            g.add_edges([0, 0], [2, 1], most, 0)
        assert g.solve() == 3 * most


def test_small_float_flows_survive_beside_hard_constraints():
    g = MaxFlow(3, "float64")
    g.add_terminal_edges([0, 2], [1e30, 0], [0, 1e30])
    g.add_edges([0, 1], [1, 2], [1e30, 0.25], 0)
    assert (g.solve(), g.source_side.tolist()) == (0.25, [True, True, False])


@pytest.mark.parametrize("seed", range(20))
def test_small_float_flows_survive_hard_constraints_in_pseudoflow(seed):
    """Long hard chains stall the search trees. Exact integers are the oracle."""
    random, ids = np.random.default_rng(seed), np.arange(2400).reshape(4, 600)
    terminals, soft = random.integers(9, size=(2, ids.size)), random.integers(40, size=(2, 900))
    terminals[0, ids[:2]] += 4
    terminals[1, ids[2:]] += 4
    ends = random.integers(ids.size, size=(2, 900))
    # Some edges of the chains are hard, and none of those leads from a source to a sink.
    is_hard, ways = random.random((2, 4, 599)) < 0.99, random.integers(3000, size=(2, 4, 599))
    answers = []
    for dtype, hard in (("int64", 2**50), ("float64", 1e30)):
        g = MaxFlow(ids.size, dtype)
        g.add_edges(ids[:, :-1], ids[:, 1:], *np.where(is_hard, hard, ways))
        g.add_edges(*ends, *soft)
        g.add_terminal_edges(ids.ravel(), *terminals)
        g.add_terminal_edges(ids[0, ::200], hard, 0)
        g.add_terminal_edges(ids[3, -1], 0, hard)
        answers.append((g.solve(), g.source_side.tolist()))
    assert answers[0] == answers[1]


@pytest.mark.parametrize("shape", [0, (0, 5), (1, 1, 1)])
def test_a_graph_may_be_empty(shape):
    g = MaxFlow(shape)
    g.add_edges([], [], [], [])
    assert copy.copy(g).solve() == g.solve() == 0
    assert not g.source_side.any()


@pytest.mark.parametrize(
    ("dtype", "arguments", "message"),
    [
        ("float64", (0, 1, [1, np.nan], 0), r"NaN, but forward\[1\]"),
        ("float64", (0, 1, 0, np.inf), "backward must be finite"),
        ("float64", (0, 1, 1e308, 0), "forward must be at most"),
        ("int32", (0, 1, 0.9, 0), "forward must be whole"),
        ("int32", (0, 1, [1, -1], 0), r"not be negative, but forward\[1\] is -1"),
        ("int32", (0, 6, 1, 0), "j must be at least 0 and below the node count, 6"),
        ("int32", ([0, 1], 1, [1, 2, 3], 0), "do not broadcast"),
        ("int32", ([0, 2], [1, 3], 5, 0), "i = 2 to j = 3, in row 1, joins no neighbours"),
        ("float32", ([0, 0], [1, 4], 5, 0), "joins no neighbours"),
    ],
)
def test_bad_edges_are_named_and_change_nothing(dtype, arguments, message):
    g = MaxFlow((2, 3), dtype)
    g.add_terminal_edges([0, 1], [9, 0], [0, 9])
    g.add_edges(0, 1, 2, 0)
    g.solve()
    with pytest.raises(ValueError, match=message):
        g.add_edges(*arguments)
    assert (g.source_side.sum(), g.solve()) == (1, 2)


def test_bad_use_is_named():
    with pytest.raises(ValueError, match="2D or 3D shape"):
        MaxFlow((2, 2, 2, 2))
    with pytest.raises(ValueError, match="node_count must be from 0"):
        MaxFlow((2**16, 2**16))
    g = MaxFlow(2)
    with pytest.raises(ValueError, match="sink must not be negative"):
        g.add_terminal_edges(0, 0, -1)
    g.solve()
    g.add_terminal_edges(0, 1, 0)
    with pytest.raises(RuntimeError, match="call solve"):
        _ = g.source_side
